//! Job folders: resuming, damage, shards, and the stored format.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use crate::common::Shell;
use permball::{Ball, Error, Event, Kernel, Method, Options, count};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

const WALK: &str = "count -m 400 -d 10 --method stream";

fn contents(shell: &Shell, folder: &str) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| {
        (
            name.clone(),
            std::fs::read(shell.path(folder).join(name)).unwrap(),
        )
    };
    shell.list(folder, "").into_iter().map(read).collect()
}

/// Cancels at the first report, which comes after a fixed amount of work.
fn stopping(options: &Options) -> Options {
    options.clone().on_event(|event| match event {
        Event::Progress(_) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    })
}

#[test]
fn every_walk_gets_there_in_tiny_steps_on_changing_kernels_and_threads() {
    for (method, ball, modulus) in [
        (Method::Stream, Ball::new(1, 25, 9), None),
        (Method::Stream, Ball::new(3, 301, 3), None),
        (Method::Subset, Ball::new(2, 40, 3), None),
        (Method::Fold, Ball::new(2, 30, 6), None),
        (Method::Fold, Ball::new(1, 3000, 1500), Some(1 << 63)),
        (Method::Corners, Ball::new(1, 3000, 2996), Some(1 << 63)),
        (Method::Matrix, Ball::new(1, 1_000_003, 4), Some(73_405)),
        (
            Method::Recurrence,
            Ball::new(1, 1 << 60, 6),
            Some(998_244_353),
        ),
    ] {
        let shell = Shell::new();
        // The smaller corner is passed at once, so every snapshot must keep it.
        let rules = if method == Method::Corners {
            "allow ..1500"
        } else {
            ""
        };
        let plain = Options::new().pattern(rules.parse().unwrap());
        let plain = modulus.into_iter().fold(plain, Options::modulus);
        let job = plain.clone().method(method).job(shell.path("job"));
        let mut snapshots = std::collections::HashSet::new();
        for round in 0..12 {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(1 + round % 3)
                .build()
                .unwrap();
            let options = stopping(&job).kernel([Kernel::Auto, Kernel::Portable][round % 2]);
            let outcome = pool.install(|| count(&ball, &options));
            assert!(matches!(outcome, Ok(_) | Err(Error::Cancelled)));
            snapshots.extend(
                contents(&shell, "job")
                    .into_iter()
                    .filter(|file| file.0.starts_with("walk-")),
            );
        }
        // A run that started afresh would save the same snapshot every time.
        let files: std::collections::HashSet<_> = snapshots.iter().map(|file| &file.0).collect();
        assert!(
            snapshots.len() > files.len(),
            "{method} at {ball} never resumed"
        );
        assert_eq!(
            count(&ball, &job).unwrap(),
            count(&ball, &plain).unwrap(),
            "{method}, {ball}"
        );
        assert!(shell.list("job", "walk-").is_empty());
    }
}

#[test]
fn a_finished_job_does_no_work_again() {
    static REPORTS: AtomicU32 = AtomicU32::new(0);
    let (shell, ball) = (Shell::new(), Ball::new(1, 200, 9));
    let options = Options::new().job(shell.path("job"));
    let first = count(&ball, &options).unwrap();
    let counting = options.on_event(|event| {
        REPORTS.fetch_add(matches!(event, Event::Progress(_)).into(), Relaxed);
        ControlFlow::Continue(())
    });
    assert_eq!(
        (count(&ball, &counting).unwrap(), REPORTS.load(Relaxed)),
        (first, 0)
    );
}

#[test]
fn kills_at_seeded_moments_never_change_the_answer() {
    let (shell, mut rng) = (Shell::new(), ChaCha8Rng::seed_from_u64(7));
    for (index, request) in [
        WALK,
        "count -m 90 -d 15 --method fold",
        "count -m 90 -d 15 --method slice",
        "table -l 1..7 -m 1..20 -d all",
        "recurrence -d 6",
    ]
    .into_iter()
    .enumerate()
    {
        let job = format!("{request} --job job{index} --snapshot-every 1ms");
        for _ in 0..10 {
            let mut child = shell.command(&job).spawn().unwrap();
            std::thread::sleep(Duration::from_micros(rng.next_u64() % 60_000));
            child.kill().unwrap();
            child.wait().unwrap();
        }
        let ended = shell.run(&job);
        assert_eq!(
            (ended.stdout, ended.stderr),
            (shell.ok(request), String::new()),
            "{request}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_signal_saves_the_walk() {
    for (signal, status) in [("-INT", 130), ("-TERM", 143), ("-HUP", 129)] {
        let shell = Shell::new();
        let mut child = shell
            .command("count -m 1e6 -d 11 --mod 7 --method stream --job job -v")
            .spawn()
            .unwrap();
        // The first line of --verbose comes when the walk starts.
        std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0]).unwrap();
        let kill = format!("kill {signal} {}", child.id());
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(
            child.wait_with_output().unwrap().status.code(),
            Some(status)
        );
        assert_eq!(shell.list("job", "walk-").len(), 1);
    }
}

#[test]
fn damaged_files_are_named_and_recomputed() {
    let (shell, mut rng) = (Shell::new(), ChaCha8Rng::seed_from_u64(8));
    let (ball, request) = (Ball::new(1, 60, 9), "count -m 60 -d 9 --method stream");
    let want = shell.ok(request);
    shell.ok(&format!("{request} --job job --shard 0/2"));
    assert!(count(&ball, &stopping(&Options::new().job(shell.path("job")))).is_err());
    let mut files = contents(&shell, "job");
    files.retain(|file| !file.0.starts_with("shards-"));
    assert!(files.len() >= 3);
    for (name, bytes) in files.iter().cycle().take(16 * files.len()) {
        std::fs::remove_dir_all(shell.path("job")).unwrap();
        std::fs::create_dir(shell.path("job")).unwrap();
        files
            .iter()
            .for_each(|(name, bytes)| shell.write(&format!("job/{name}"), bytes));
        // Past the version digit: a higher one is refused instead, as tested below.
        let (mut damaged, at) = (
            bytes.clone(),
            15 + rng.next_u64() as usize % (bytes.len() - 15),
        );
        match rng.next_u32() % 3 {
            0 => damaged.truncate(at - 15),
            _ => damaged[at] ^= 1 << (rng.next_u32() % 5),
        }
        shell.write(&format!("job/{name}"), damaged);
        let ended = shell.run(&format!("{request} --job job"));
        assert_eq!(ended.stdout, want, "{}", ended.stderr);
        assert!(
            ended.stderr.contains(&format!("{name} is damaged")),
            "{name} at {at}: {}",
            ended.stderr
        );
        assert_eq!(shell.run("merge job").stderr, "");
    }
}

#[test]
fn other_jobs_and_newer_formats_are_refused_untouched() {
    let shell = Shell::new();
    shell.ok("count -m 50 -d 3 --method stream --job job");
    let before = contents(&shell, "job");
    for other in [
        "count -m 51 -d 3",
        "count -m 50 -d 3 --mod 7",
        "count -m 50 -d 3 --sphere",
        "table -m 50 -d 3",
        "recurrence -d 3",
    ] {
        shell.fails(
            &format!("{other} --job job"),
            2,
            "another job (the count for lambda=1, m=50, d=3)",
        );
    }
    shell.fails(
        "count -m 50 -d 3 --method matrix --job job",
        2,
        "stream method",
    );
    assert_eq!(contents(&shell, "job"), before);

    shell.write(
        "job/permball.job",
        shell
            .read("job/permball.job")
            .replace("permball-job 1", "permball-job 4"),
    );
    let before = contents(&shell, "job");
    shell.fails("count -m 50 -d 3 --job job", 2, "newer");
    shell.fails("merge job", 2, "newer");
    assert_eq!(contents(&shell, "job"), before);

    shell.fails("merge absent", 2, "no intact permball job");
    shell.fails(
        "count -m 50 -d 3 --method baseline --job new",
        2,
        "baseline",
    );
    shell.fails("count -m 1e18 -d 3 --job new", 3, "too large");
    assert!(!shell.path("new").exists());
}

/// A limit on the size of files fails writes the way a full disk does.
#[cfg(unix)]
#[test]
fn a_failed_write_is_an_error_that_loses_nothing() {
    let shell = Shell::new();
    shell.ok(&format!("{WALK} --job job --shard 0/2"));
    let before = contents(&shell, "job");
    let ended = shell.run_after(
        "trap '' XFSZ; ulimit -f 8",
        &format!("{WALK} --job job --snapshot-every 0"),
    );
    assert_eq!((ended.status, ended.stdout.as_str()), (1, ""));
    assert!(
        ended.stderr.contains("cannot write job/walk-"),
        "{}",
        ended.stderr
    );
    assert_eq!(contents(&shell, "job"), before);
    assert_eq!(shell.ok(&format!("{WALK} --job job")), shell.ok(WALK));
}

#[test]
fn shards_merge_whatever_they_ran_on() {
    for request in [
        "count -m 300 -d 9",
        "count -l 2 -m 3000 -d 2 --sphere",
        "count -m 100 -d 20 --double-check",
        "count -m 1e9 -d 3 --mod 1e9+7",
        "count -m 30 -d 29 --sphere",
        "table -l 1..3 -m 0..30 -d 1..3 --format csv",
        "table -m 12..15 -d all --sphere --mod 1000 --format csv",
    ] {
        let shell = Shell::new();
        let machines = [
            "--threads 1 --kernel portable",
            "--threads 5 --memory 64M",
            "",
        ];
        // Each shard twice, all at once.
        let shard = |i: usize| {
            shell
                .command(&format!(
                    "{request} --job job --shard {}/3 {}",
                    i / 2,
                    machines[i % 3]
                ))
                .spawn()
                .unwrap()
        };
        for child in (0..6).map(shard).collect::<Vec<_>>() {
            let output = child.wait_with_output().unwrap();
            assert!(
                output.status.success() && output.stderr.is_empty(),
                "{request}: {output:?}"
            );
        }
        let format = if request.starts_with("table") {
            "csv"
        } else {
            "text"
        };
        assert_eq!(
            shell.ok(&format!("merge job --format {format}")),
            shell.ok(request),
            "{request}"
        );
        assert_eq!(shell.ok("merge job --missing"), "");
    }
}

#[test]
fn merge_names_the_missing_shards() {
    for request in [WALK, "table -l 1..4 -m 20 -d all"] {
        let shell = Shell::new();
        for shard in [1, 2] {
            shell.ok(&format!("{request} --job job --shard {shard}/4"));
        }
        shell.fails("merge job", 1, "missing shards (of 4): 0,3");
        assert_eq!(shell.ok("merge job --missing"), "0,3\n");
    }
}

#[test]
fn table_shards_split_the_cells_and_carry_refusals() {
    let (shell, table) = (Shell::new(), "table -l 1..3 -m 1..12 -d all --format json");
    let sorted_lines = |text: String| {
        let mut lines: Vec<_> = text.lines().map(String::from).collect();
        lines.sort();
        lines
    };
    let parts: String = (0..3)
        .map(|shard| shell.ok(&format!("{table} --shard {shard}/3")))
        .collect();
    assert_eq!(sorted_lines(parts), sorted_lines(shell.ok(table)));

    assert_eq!(
        shell
            .run("table -m 1000 -d 0,40 --job job --shard 0/1")
            .status,
        3
    );
    let merged = shell.run("merge job --format csv");
    assert_eq!(
        (merged.status, merged.stdout.as_str()),
        (3, "lambda,m,n,d,value\n1,1000,1000,0,1\n")
    );
    // With more memory it might not be refused, so the shard is not finished.
    assert_eq!(shell.ok("merge job --missing"), "0\n");
}

/// How far each snapshot has come, by the documented format.
fn steps(shell: &Shell) -> Vec<u64> {
    let step = |(name, bytes): (String, Vec<u8>)| {
        let words = bytes.splitn(3, |&byte| byte == b'\n').nth(2)?;
        name.starts_with("walk-")
            .then(|| u64::from_le_bytes(words[..8].try_into().unwrap()))
    };
    contents(shell, "job")
        .into_iter()
        .filter_map(step)
        .collect()
}

/// These folders were written in the format of their version, and must never be regenerated.
pub fn stored(version: u32, name: &str) -> Shell {
    let (shell, fixtures) = (
        Shell::new(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/data/jobs-v{version}")),
    );
    std::fs::create_dir(shell.path("job")).unwrap();
    for file in std::fs::read_dir(fixtures.join(name)).unwrap().flatten() {
        std::fs::copy(file.path(), shell.path("job").join(file.file_name())).unwrap();
    }
    shell
}

#[test]
fn a_long_recurrence_has_shards_under_a_prime() {
    let shell = Shell::new();
    let count = "count -m 1e18 -d 9 --mod 998244353";
    shell.ok(&format!("{count} --job job --shard 0/3"));
    shell.ok(&format!("{count} --job job --shard 2/3"));
    assert_eq!(shell.ok("merge job --missing"), "1\n");
    // The name ends in a checksum of one walk's sequences, which stored jobs rely on.
    assert!(shell.path("job/done-0-998244360-fe29dc53").exists());
    shell.ok(&format!("{count} --job job --shard 1/3"));
    assert_eq!(shell.ok("merge job"), shell.ok(count));
}

#[test]
fn stored_folders_merge() {
    for (version, name, request) in [
        (1, "count", "count -l 2 -m 100 -d 5 --sphere"),
        (1, "table", "table -l 1..2 -m 0..30 -d 1,2"),
        (2, "stream", "count -m 90 --allow -2..4 --forbid 1"),
        (2, "rook", "count -m 20 --forbid 0,1 --cyclic"),
        (2, "trace", "count -m 40 -d 2 --forbid 0 --cyclic"),
        (2, "table", "table -m 0..12 --allow -1..2"),
        (3, "table", "table -l 2 -m 0..8 --forbid 0 --labelled"),
        (
            3,
            "frontier",
            "count -m 100 -d 4 --fix 9=7,30=33 --exclude 50=50",
        ),
    ] {
        let shell = stored(version, name);
        let ended = shell.run("merge job");
        assert_eq!(
            (ended.stdout, ended.stderr),
            (shell.ok(request), String::new()),
            "{name}"
        );
    }
}

#[test]
fn stored_shares_of_a_sum_fit_new_ones() {
    for (version, name, request, method) in [
        (1, "slice", "count -m 30 -d 5", "slice"),
        (2, "glynn", "count -m 13 -d 4 --forbid 0", "glynn"),
    ] {
        let shell = stored(version, name);
        shell.ok(&format!(
            "{request} --method {method} --job job --shard 1/2"
        ));
        assert_eq!(
            shell.ok("merge job"),
            shell.ok(&format!("{request} --method stream"))
        );
    }
}

#[test]
fn stored_jobs_of_boards_and_of_orbits_are_finished() {
    for (version, name, request) in [
        (3, "glynn", "count -m 20 -d 4 --forbid 0 --cyclic --fix 1=3"),
        (
            3,
            "complement",
            "count -m 300 --forbid 0,1 --exclude 1=5,9=3",
        ),
        (2, "orbits", "count -m 24 -d 5 --forbid 0 --cyclic"),
    ] {
        let shell = stored(version, name);
        shell.ok(&format!("{request} --job job --shard 1/2"));
        assert_eq!(shell.ok("merge job"), shell.ok(request));
    }
    // The folder holds the matrix, which has negative, fractional and huge entries.
    let shell = stored(3, "permanent");
    shell.write(
        "matrix",
        "3 -1 0 2 1/2\n1 0 5 -4 2\n0 7 1 1 0\n2 2 -3 1e30 1\n1 1 0 4 -2\n",
    );
    assert_eq!(shell.ok("merge job"), shell.ok("permanent matrix"));
    assert_eq!(
        shell.ok("merge job"),
        shell.ok("permanent matrix --job job")
    );
}

#[test]
fn version_one_snapshots_are_resumed() {
    for (name, ball, modulus) in [
        ("stream", Ball::new(2, 3000, 3), 1 << 63),
        ("subset", Ball::new(1, 900, 4), 73_405),
        ("matrix", Ball::new(1, 1 << 60, 4), 73_405),
        ("recurrence", Ball::new(1, 1 << 60, 6), 998_244_353),
        ("fold", Ball::new(1, 120, 40), 998_244_353),
        ("rook", Ball::new(1, 3000, 1500), 998_244_353),
    ] {
        let (shell, plain) = (stored(1, name), Options::new().modulus(modulus));
        let (job, before) = (plain.clone().job(shell.path("job")), steps(&shell));
        // Each was stopped twice, so one more stop from scratch would not get as far.
        assert!(count(&ball, &stopping(&job)).is_err());
        let has_advanced = |after: &u64| {
            if name == "matrix" {
                *after < before[0]
            } else {
                *after > before[0]
            }
        };
        assert!(steps(&shell).iter().all(has_advanced), "{name}");
        assert_eq!(
            count(&ball, &job).unwrap(),
            count(&ball, &plain).unwrap(),
            "{name}"
        );
    }
}

/// Changes the manifest and the words of a job's files, and mends their checksums.
pub fn forge(shell: &Shell, change: impl Fn(&str, &mut String, &mut [u64])) {
    for (name, bytes) in contents(shell, "job") {
        let parts: Vec<&[u8]> = bytes.splitn(3, |&byte| byte == b'\n').collect();
        let mut manifest = String::from_utf8(parts[1].to_vec()).unwrap();
        let mut words: Vec<u64> = parts[2]
            .as_chunks()
            .0
            .iter()
            .map(|&word| u64::from_le_bytes(word))
            .collect();
        change(&name, &mut manifest, &mut words);
        let body: Vec<u8> = (manifest + "\n")
            .bytes()
            .chain(words.iter().flat_map(|word| word.to_le_bytes()))
            .collect();
        let checksum = crc32fast::hash(&[b"1\n", &body[..]].concat());
        shell.write(
            &format!("job/{name}"),
            [format!("permball-job 1 {checksum:08x}\n").as_bytes(), &body].concat(),
        );
    }
}

#[test]
fn forged_terms_of_a_recurrence_are_caught() {
    for prime in [(1 << 61) - 1, (1 << 61) - 31] {
        let (shell, job) = (
            Shell::new(),
            "count -m 100 -d 3 --method recurrence --job job",
        );
        shell.ok(job);
        // Twice the terms have the same recurrence.
        forge(&shell, |_, _, mut words| {
            while let [_, key, len, rest @ ..] = words {
                let terms;
                (terms, words) = rest.split_at_mut(*len as usize);
                terms
                    .iter_mut()
                    .filter(|_| *key == prime)
                    .for_each(|term| *term = 2 * *term % prime);
            }
        });
        shell.fails(job, 1, "check failed");
    }
}

#[test]
fn a_manifest_with_an_unknown_field_is_refused() {
    for field in ["\"request\"", "\"sphere\"", "\"radius\"", "\"lambda\""] {
        let (shell, job) = (Shell::new(), "count -m 50 -d 3 --job job");
        shell.ok(job);
        forge(&shell, |_, manifest, _| {
            *manifest = manifest.replace(field, &format!("\"twist\":1,{field}"))
        });
        shell.fails(job, 2, "newer");
    }
}

#[test]
fn a_resumed_job_reports_the_work_already_done() {
    let (shell, ball) = (Shell::new(), Ball::new(1, 400, 10));
    for shard in 0..3 {
        shell.ok(&format!("{WALK} --job job --shard {shard}/4"));
    }
    let options = Options::new()
        .job(shell.path("job"))
        .on_event(|event| match event {
            Event::Progress(done) if done < 0.7 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
    assert!(count(&ball, &options).is_ok());
}

#[test]
fn no_slice_is_lost_or_counted_twice_whatever_the_mix_of_shards() {
    for request in [
        "count -m 70 -d 9",
        "count -l 3 -m 24 -d 4 --mod 720",
        "count -m 200 -d 60",
    ] {
        let (shell, job) = (Shell::new(), format!("{request} --method slice --job job"));
        for shard in ["0/2", "1/3", "5/7", "999/1000", "0/2", "1/4"] {
            shell.ok(&format!("{job} --shard {shard}"));
        }
        shell.fails("merge job", 1, "missing shards (of 4): 3");
        let lost = shell.list("job", "done-").pop().unwrap();
        shell.write(&format!("job/{lost}"), "damaged");
        for shard in shell.ok("merge job --missing").trim().split(',') {
            shell.ok(&format!("{job} --shard {shard}/4"));
        }
        assert_eq!(
            shell.ok("merge job"),
            shell.ok(&format!("{request} --method fold")),
            "{request}"
        );
    }
}

#[test]
fn a_row_that_finishes_before_its_turn_is_stored() {
    let shell = Shell::new();
    let mut child = shell
        .command("table -m 151 -d 16,149 --memory 1G --threads 3 --job job")
        .spawn()
        .unwrap();
    let is_stored = (0..600).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        shell.path("job").exists() && !shell.list("job", "done-").is_empty()
    });
    child.kill().unwrap();
    let printed = child.wait_with_output().unwrap().stdout;
    assert!(is_stored && printed.is_empty());
}

#[test]
fn an_inherited_grant_of_slurm_never_raises_the_jobs_own() {
    let shell = Shell::new();
    // Each grants 64 MiB beside a larger amount, and the count needs more than that.
    for grant in [
        "MEM_PER_NODE=100000 MEM_PER_CPU=32 CPUS_PER_TASK=2",
        "MEM_PER_NODE=64 MEM_PER_CPU=100000",
        "MEM_PER_CPU=32 CPUS_PER_TASK=1000 CPUS_ON_NODE=2",
    ] {
        let mut command = shell.command("count -m 400 -d 14 --method stream --dry-run");
        for (name, value) in grant.split(' ').filter_map(|pair| pair.split_once('=')) {
            command.env(format!("SLURM_{name}"), value);
        }
        let ended = command.output().unwrap();
        let refusal = String::from_utf8_lossy(&ended.stderr);
        assert_eq!(ended.status.code(), Some(3), "{grant}: {refusal}");
        assert!(refusal.contains("is 48 MiB"), "{grant}: {refusal}");
    }
}
