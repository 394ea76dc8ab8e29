//! A refusal can be acted on: each change that it suggests is made, and the result must run.

use crate::common::Shell;

/// Each request with the starts of suggestions that it must get, among any others. The limits are
/// low, so that the largest request within them is quick.
const REFUSED: &[(&str, &[&str])] = &[
    ("count --symbols=300 --radius=25", &["d=", "m="]),
    ("count --length=200 --lambda=2 --radius=25", &["d=", "m="]),
    ("count --symbols=300 --radius=25 --sphere", &["d=", "m="]),
    ("count --symbols=300 --radius=25 --double-check", &["d="]),
    ("count --symbols=300 --radius=25 --forbid=0", &["d=", "m="]),
    ("count --symbols=300 --radius=25 --cyclic", &["d=", "m="]),
    ("count --symbols=300 --radius=25 --job=j", &["d=", "m="]),
    (
        "count --symbols=300 --radius=25 --job=j --shard=0/2",
        &["d=", "m="],
    ),
    ("count --symbols=200 --allow=-20..30", &["--allow ", "m="]),
    (
        "count --symbols=200 --allow=-20..30 --forbid=1",
        &["--allow ", "m="],
    ),
    ("count --symbols=200 --forbid=-30..30", &["m="]),
    (
        "count --symbols=1e18 --radius=2",
        &["the count modulo", "its growth rate", "its leading digits"],
    ),
    (
        "count --symbols=1e18 --radius=2 --sphere",
        &["the count modulo"],
    ),
    (
        "count --symbols=1e18 --allow=-1..2",
        &["the count modulo", "its growth rate"],
    ),
    (
        "count --symbols=60 --radius=3 --lambda=2 --method=baseline --memory=20k",
        &["d="],
    ),
    (
        "count --symbols=9 --allow=-2..3 --method=fold",
        &["--method "],
    ),
    (
        "count --symbols=9 --radius=2 --method=baseline --job=j",
        &["--method "],
    ),
    (
        "table --symbols=5..9 --allow=-2..3 --method=fold",
        &["--method auto"],
    ),
    ("recurrence --radius=30", &["d="]),
    ("recurrence --allow=..", &["d="]),
    ("growth --allow=..", &["d="]),
    ("count --symbols=100 --lambda=2 --radius=25", &["m="]),
    (
        "list --length=3e15 --lambda=3 --radius=1 --limit=1",
        &["m="],
    ),
    ("sample --length=600 --lambda=3 --radius=50", &["m="]),
    (
        "sample --symbols=100 --radius=3 --count=1e12",
        &["--count "],
    ),
    (
        "sample --symbols=100 --radius=3 --count=1e12 --seed=1",
        &["--count "],
    ),
    (
        "sample --symbols=100 --radius=99 --count=1e12",
        &["--count "],
    ),
    (
        "sample --symbols=100 --forbid=0 --count=1e12",
        &["--count "],
    ),
    ("recurrence --allow=-20..30", &["--allow "]),
    ("recurrence --lambda=500 --radius=1", &["lambda="]),
    ("recurrence --lambda=1e9 --allow=-3..", &["lambda="]),
    ("recurrence --forbid=0", &["the counts themselves"]),
    ("growth --radius=1e6", &["d="]),
    ("growth --allow=-20..30 --forbid=0", &["--allow "]),
    ("growth --radius=2 --digits=1e15", &["--digits "]),
    ("growth --radius=2 --digits=1e15 --constant", &["--digits "]),
    ("growth --lambda=1e15 --allow=-3..", &["lambda="]),
    (
        "growth --radius=14 --digits=3 --double-check",
        &["a single run", "d="],
    ),
    (
        "growth --radius=2 --forbid=0 --constant",
        &["the rate alone"],
    ),
    ("growth --radius=2 --cyclic", &["the counts themselves"]),
    ("list --symbols=1e15 --radius=1 --limit=1", &["m="]),
    ("sample --symbols=2000 --radius=50", &["d=", "m="]),
    ("sample --symbols=2000 --radius=50 --seed=1", &["d=", "m="]),
    ("sample --symbols=2e4 --allow=-20..30", &["--allow ", "m="]),
    (
        "sample --symbols=2000 --radius=50 --sampler=chain",
        &["d=", "m="],
    ),
    (
        "sample --symbols=200 --radius=8 --sampler=ranked",
        &["--sampler "],
    ),
    (
        "sample --symbols=100 --forbid=0 --sampler=chain",
        &["--sampler ranked"],
    ),
    ("sample --symbols=90 --radius=2 --cyclic", &["m="]),
    (
        "sample --symbols=100 --forbid=0 --sampler=walk",
        &["--sampler ranked"],
    ),
    (
        "rank --symbols=3 --radius=1 --forbid=0 --cyclic 2,3,1",
        &["the words one by one"],
    ),
    ("unrank --symbols=300 --radius=25 1000", &["d="]),
    ("unrank --symbols=100 --allow=-20..30 1000", &["--allow "]),
    ("export graph --radius=30", &["d="]),
    ("export graph --radius=2 --forbid=0", &["the 0-1 matrix"]),
    ("export band --symbols=1e4 --radius=1000", &["d=", "m="]),
    (
        "export band --symbols=1e4 --allow=-900..1000",
        &["--allow ", "m="],
    ),
];

/// The threads are fixed, since more cores would bring other requests within the time.
const LIMIT: &str = "--max-time=10ms --threads=2";
/// The flags that say which words are meant, whatever their number of symbols.
const OF_THE_FAMILY: &[&str] = &["--lambda", "--radius", "--allow", "--forbid", "--cyclic"];

fn name_of(word: &str) -> &str {
    word.split('=').next().unwrap()
}

fn suggestions(message: &str) -> impl Iterator<Item = &str> {
    let advice = message.trim_end().split_once("What would work: ");
    advice.into_iter().flat_map(|(_, list)| list.split("; "))
}

/// The request that a user would type who took the suggestion at its word.
fn follow(request: &str, suggestion: &str) -> String {
    let words_if = |keeps: &dyn Fn(&str) -> bool| {
        let kept = request.split(' ').filter(|word| keeps(name_of(word)));
        kept.collect::<Vec<_>>().join(" ")
    };
    let without = |names: &[&str]| words_if(&|name| !names.contains(&name));
    let family = words_if(&|name| OF_THE_FAMILY.contains(&name));
    let size = words_if(&|name| ["--symbols", "--length"].contains(&name));
    if let Some(radius) = suggestion.strip_suffix(" (in place of --allow ..)") {
        return format!("{} -{radius}", without(&["--allow"]));
    }
    // A size that comes in both forms is taken in the form of the request.
    let suggestion = match suggestion.split_once(" (n=") {
        Some((symbols, _)) if !request.contains("--length") => symbols,
        _ => suggestion,
    };
    // Words only explain what follows them in brackets.
    let change = suggestion
        .split('(')
        .next_back()
        .unwrap()
        .trim_end_matches(')');
    match change.split_once([' ', '=']).unwrap() {
        ("d", value) => {
            assert!(request.contains("--radius"), "{request} has no d to change");
            format!("{} --radius={value}", without(&["--radius"]))
        }
        ("m", value) => {
            assert!(
                request.contains("--symbols"),
                "{request} has no m to change"
            );
            format!("{} --symbols={value}", without(&["--symbols"]))
        }
        ("n", value) => format!("{} --length={value}", without(&["--length"])),
        ("lambda", value) => format!("{} --lambda={value}", without(&["--lambda"])),
        ("--mod", "M") => format!("{request} --mod=1000003"),
        ("without", flag) => {
            assert!(
                request.contains(flag),
                "{request} has no {flag} to leave out"
            );
            without(&[flag])
        }
        ("permball", command) => {
            assert!(
                !request.contains("--sphere"),
                "{command} is not about a sphere"
            );
            match command {
                "growth" => format!("growth {family}"),
                "table" => format!("table {family} --symbols=1..9"),
                "export band" => format!("export band {family} --symbols=9"),
                _ => format!("{command} {family} {size}"),
            }
        }
        (flag, value) => format!("{} {flag}={value}", without(&[flag])),
    }
}

#[test]
fn every_suggestion_runs() {
    let mut faults = Vec::new();
    for (request, expected) in REFUSED {
        let refused = Shell::new().run(&format!("{request} {LIMIT}"));
        let message = &refused.stderr;
        let is_suggested = |start: &&str| suggestions(message).any(|item| item.starts_with(start));
        if ![2, 3].contains(&refused.status) || !expected.iter().all(is_suggested) {
            faults.push(format!("{request} lacks {expected:?}: {message}"));
        }
        // The cause, too, speaks of the request as it was made.
        let cause = message.split("What would work").next().unwrap();
        if !request.contains("--radius") && cause.contains(" d=") {
            faults.push(format!("{request} has no d: {message}"));
        }
        for suggestion in suggestions(message) {
            let changed = follow(request, suggestion);
            let ended = Shell::new().run(&format!("{changed} {LIMIT}"));
            if ended.status != 0 {
                faults.push(format!("{request}, as {changed}: {}", ended.stderr));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_refusal_quotes_the_sampler_that_would_run() {
    let shell = Shell::new();
    let refusal = |flags: &str| {
        let ended = shell.run(&format!(
            "sample -m 200 -d 11 --forbid 1 --max-time 1ms {flags}"
        ));
        assert_eq!(ended.status, 3, "{flags}");
        let cause = ended.stderr.split("What would work").next().unwrap();
        cause.to_owned()
    };
    // Here the walk is by far the faster, so it is the first to run as the limit is raised.
    assert_ne!(refusal("--sampler ranked"), refusal("--sampler walk"));
    assert_eq!(refusal(""), refusal("--sampler walk"));
    assert_eq!(refusal("--seed 1"), refusal("--sampler walk"));
}

#[test]
fn bounds_suggest_the_rates_only_where_those_would_run() {
    let shell = Shell::new();
    for (limit, is_possible) in [("--memory 100K", false), ("", true)] {
        let request = format!("bounds -m 1e4 --distance 80 {limit}");
        let refused = shell.run(&request);
        assert_eq!(refused.status, 3);
        for flag in ["--estimate", "--enclose"] {
            assert_eq!(refused.stderr.contains(flag), is_possible, "{request}");
            let ended = shell.run(&format!("{request} {flag}"));
            assert_eq!(ended.status == 0, is_possible, "{request} {flag}");
        }
    }
}

#[test]
fn a_factorial_is_not_refused_as_a_ball_that_nobody_asked_for() {
    for command in ["count --copies 1e8,1", "count -l 1e8 -m 1 -d 0 --labelled"] {
        let cause = "error: the count takes the factorial of 10000000";
        Shell::new().fails(&format!("{command} --memory 100M"), 3, cause);
    }
}
