//! The long cells of a table's job: resuming within them, and splitting them among shards.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crate::common::Shell;
use crate::jobs::{forge, stored};
use permball::{Ball, BigUint, Error, Event, Kernel, Method, Options, table};

/// The last cell is estimated at over twice the least that is split, and has many slices.
const DEAR: &str = "table -m 150 -d 1,2,26 --format csv";
static PLAIN: LazyLock<String> = LazyLock::new(|| Shell::new().ok(DEAR));

fn values(balls: &[Ball], options: &Options) -> Result<Vec<BigUint>, Error> {
    let mut values = Vec::new();
    table(balls, options, |_, value| {
        values.push(value.unwrap());
        ControlFlow::Continue(())
    })?;
    Ok(values)
}

/// Cancels at the first report of a method, which comes after a fixed amount of work.
fn stopping(options: &Options) -> Options {
    let has_started = AtomicBool::new(false);
    options.clone().on_event(move |event| match event {
        Event::Started { .. } => {
            // Reports are spaced in time, so this makes the next one due.
            std::thread::sleep(Duration::from_millis(25));
            has_started.store(true, Relaxed);
            ControlFlow::Continue(())
        }
        Event::Progress(_) if has_started.load(Relaxed) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    })
}

fn files(shell: &Shell, prefix: &str) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| {
        let bytes = std::fs::read(shell.path("job").join(&name)).unwrap();
        (name, bytes)
    };
    shell.list("job", prefix).into_iter().map(read).collect()
}

/// The rows of CSV tables, without their headers, in sorted order.
fn rows(tables: &str) -> Vec<&str> {
    let mut rows: Vec<_> = (tables.lines())
        .filter(|line| !line.starts_with("lambda"))
        .collect();
    rows.sort();
    rows
}

fn shards(shell: &Shell, request: &str, folder: &str, shards: &[&str]) -> String {
    let shard = |shard| shell.ok(&format!("{request} --job {folder} --shard {shard}"));
    shards.iter().map(shard).collect()
}

#[test]
fn a_cell_and_a_shared_walk_resume_on_changing_kernels_and_threads() {
    let column = (1..=20).map(|m| Ball::new(1, 100 * m, 8)).collect();
    let plain = Options::new().method(Method::Stream);
    for (balls, plain) in [
        (vec![Ball::new(1, 4000, 8)], plain.clone().modulus(1 << 63)),
        (column, plain.clone().modulus(998_244_353)),
        (vec![Ball::new(1, 60, 9)], plain.double_check(true)),
    ] {
        let shell = Shell::new();
        let job = plain.clone().job(shell.path("job"));
        let mut snapshots = HashSet::new();
        // Only the first run finds the batch long. The others go on with it because it is begun.
        for (threads, options) in [
            (1, job.clone().snapshot_interval(Duration::ZERO)),
            (64, job.clone().kernel(Kernel::Portable)),
            (3, job.clone()),
        ] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            let outcome = (pool.build().unwrap()).install(|| values(&balls, &stopping(&options)));
            assert!(matches!(outcome, Err(Error::Cancelled)));
            snapshots.extend(files(&shell, "run-"));
        }
        // A run that started afresh would save the same snapshot every time.
        let names: HashSet<_> = snapshots.iter().map(|file| &file.0).collect();
        assert!(snapshots.len() > names.len(), "{} never resumed", balls[0]);
        let want = values(&balls, &plain.double_check(false)).unwrap();
        assert_eq!(values(&balls, &job).unwrap(), want);
        assert_eq!(shell.list("job", "run-"), [""; 0]);
    }
}

#[test]
fn damaged_files_of_a_cell_are_named_and_recomputed() {
    let request = "table -m 2000 -d 8 --mod 1000003 --method stream";
    let want = Shell::new().ok(request);
    // The first place is in the manifest's line, and the second in the state.
    for place in [40, 1000] {
        let shell = Shell::new();
        let options = (Options::new().modulus(1_000_003).method(Method::Stream))
            .job(shell.path("job"))
            .snapshot_interval(Duration::ZERO);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let stop = || values(&[Ball::new(1, 2000, 8)], &stopping(&options));
        assert!(pool.unwrap().install(stop).is_err());
        let (name, mut bytes) = files(&shell, "run-").remove(0);
        bytes[place] ^= 1;
        shell.write(&format!("job/{name}"), bytes);
        let ended = shell.run(&format!("{request} --job job"));
        assert_eq!(ended.stdout, want);
        assert!(ended.stderr.contains(&format!("{name} is damaged")));
        assert_eq!(shell.list("job", "run-"), [""; 0]);
    }
}

#[test]
fn a_walk_of_several_pages_resumes_from_its_last_page() {
    let balls: Vec<_> = (1..=17_000).map(|m| Ball::new(1, m, 3)).collect();
    let plain = Options::new().modulus(1_000_003).method(Method::Stream);
    let want = values(&balls, &plain).unwrap();
    for is_forged in [false, true] {
        let shell = Shell::new();
        let job = plain.clone().job(shell.path("job"));
        let hasty = job.clone().snapshot_interval(Duration::from_millis(2));
        let stop = |ball: Ball, _| match ball.symbols() {
            16_500 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        assert!(table(&balls, &hasty, stop).is_err());
        for name in shell.list("job", "run-") {
            std::fs::remove_file(shell.path("job").join(name)).unwrap();
        }
        // The rows show a change of the stored state only if the walk goes on from that state.
        forge(&shell, |name, _, words| {
            if is_forged && name == "mark-1-3" {
                words[6..].fill(0);
            }
        });
        let resumed = values(&balls, &job).unwrap();
        assert!(resumed[..16_500] == want[..16_500]);
        assert_eq!(resumed == want, !is_forged);
        assert_eq!(shell.list("job", "mark-"), [""; 0]);
    }
}

#[test]
fn the_shard_that_finishes_a_split_cell_prints_it() {
    let shell = Shell::new();
    let first = shards(&shell, DEAR, "job", &["2/3 --threads 64", "0/3"]);
    assert!(
        rows(&first)
            .iter()
            .all(|row| !PLAIN.ends_with(&format!("{row}\n")))
    );
    shell.fails("merge job", 1, "missing shards (of 3): 1");

    // Any shard names a damaged piece, and the merge asks for the shard that it belongs to.
    let lost = shell.list("job", "run-").remove(0);
    assert!(lost.contains("-done-"));
    shell.write(&format!("job/{lost}"), "damaged");
    let ended = shell.run(&format!("{DEAR} --job job --shard 1/3"));
    assert!(ended.stderr.contains(&format!("{lost} is damaged")));
    let missing = shell.ok("merge job --missing");
    assert!(["0\n", "2\n"].contains(&missing.as_str()), "{missing}");
    let last = shards(&shell, DEAR, "job", &[&format!("{}/3", missing.trim())]);
    assert_eq!(last.lines().last(), PLAIN.lines().last());
    assert_eq!(shell.list("job", "run-"), [""; 0]);

    let again = shards(&shell, DEAR, "job", &["0/3", "1/3", "2/3"]);
    assert_eq!(rows(&again), rows(&PLAIN));
    assert_eq!(shell.ok("merge job --format csv"), *PLAIN);
}

#[test]
fn the_merge_joins_and_checks_the_pieces_from_separate_folders() {
    let shell = Shell::new();
    shards(&shell, DEAR, "job", &["0/2"]);
    shards(&shell, DEAR, "other", &["1/2 --threads 1"]);
    for name in shell.list("other", "") {
        std::fs::copy(
            shell.path("other").join(&name),
            shell.path("job").join(name),
        )
        .unwrap();
    }
    let before = files(&shell, "");
    assert_eq!(shell.ok("merge job --missing"), "");
    assert_eq!(shell.ok("merge job --format csv"), *PLAIN);
    assert!(files(&shell, "") == before);

    let first = shell.list("job", "run-").remove(0);
    forge(&shell, |name, _, words| {
        if name == first {
            words[3] ^= 1;
        }
    });
    shell.fails("merge job", 1, "check failed");
}

#[test]
fn split_spheres_and_walks_are_right_when_shards_and_their_copies_run_at_once() {
    for (request, copies) in [
        (
            "table -m 150 -d 0,1,27 --sphere --double-check --format csv",
            1,
        ),
        ("table -m 380..400 -d 10 --format csv", 2),
    ] {
        let shell = Shell::new();
        let shard = |i: usize| {
            let command = format!(
                "{request} --job job --shard {}/3 --threads {}",
                i % 3,
                1 + i
            );
            shell.command(&command).spawn().unwrap()
        };
        let mut printed = String::new();
        for child in (0..3 * copies).map(shard).collect::<Vec<_>>() {
            let output = child.wait_with_output().unwrap();
            assert!(
                output.status.success() && output.stderr.is_empty(),
                "{output:?}"
            );
            printed += &String::from_utf8(output.stdout).unwrap();
        }
        let want = shell.ok(&request.replace(" --double-check", ""));
        let mut printed = rows(&printed);
        printed.dedup();
        assert_eq!(printed, rows(&want), "{request}");
        assert_eq!(shell.ok("merge job --format csv"), want);
        assert_eq!(shell.list("job", "joined-3-").len(), 1, "{request}");
        assert_eq!(shell.list("job", "run-"), [""; 0]);
    }
}

#[test]
fn a_split_cell_that_is_too_large_is_refused_once_and_retried_by_all() {
    let shell = Shell::new();
    let status = |shard| {
        let ended = shell.run(&format!("{DEAR} --job job --shard {shard}/2 --memory 200k"));
        assert!(ended.stderr.contains("leaves out its piece"));
        ended.status
    };
    assert_eq!([0, 1].map(status), [3, 0]);
    shell.fails("merge job -o rows.csv", 3, "too large for its shard");
    assert_eq!(shell.ok("merge job --missing"), "0,1\n");
}

#[test]
fn a_join_keeps_to_the_memory_limit() {
    let shell = Shell::new();
    let request = "table -m 1..6000 -d 6 --method stream";
    shards(&shell, request, "job", &["0/2"]);
    shell.fails("merge job --memory 12M", 3, "joining lambda=1");
}

#[test]
fn asking_for_missing_shards_takes_none_of_the_merges_memory() {
    let shell = Shell::new();
    let request = "count -m 1e18 -d 9 --mod 998244353";
    shards(&shell, request, "job", &["0/2"]);
    assert_eq!(shell.ok("merge job --missing --memory 16M"), "1\n");
    shards(&shell, request, "job", &["1/2"]);
    assert_eq!(shell.ok("merge job --missing --memory 16M"), "");
    shell.fails("merge job --memory 16M", 3, "--memory");
}

#[test]
fn shards_that_an_older_release_began_go_on_with_whole_cells() {
    let shell = stored(1, "half-table");
    assert_eq!(shell.ok("merge job --missing"), "0\n");
    let printed = shards(&shell, DEAR, "job", &["0/2"]);
    assert_eq!(printed.lines().nth(1), PLAIN.lines().last());
    assert_eq!(shell.ok("merge job --format csv"), *PLAIN);
}
