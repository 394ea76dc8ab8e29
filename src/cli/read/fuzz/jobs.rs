//! The files of a job folder: its manifest, board, results and snapshots.

use std::fs;
use std::path::{Path, PathBuf};

use super::dice::{Dice, check, check_both_ways};
use super::files::{damaged, damaged_text};
use super::numbers::{any_fraction, any_pattern};
use crate::ball::Ball;
use crate::board::Matrix;
use crate::error::{Error, Result};
use crate::job::{Job, Kind, Part, Request, Role, Store};
use crate::method::checkpoint::{Checkpoint, Snapshot};
use crate::names::Method;
use crate::options::Options;
use crate::problem::Problem;
use crate::progress::Reporter;

/// The key of the unit that has only a snapshot. Those below it are finished.
const UNFINISHED: u64 = 2;

fn any_problem(dice: &mut Dice) -> Problem {
    let mut problem = Problem::from(Ball::new(dice.number(), dice.number(), dice.number()))
        .pattern(any_pattern(dice))
        .sphere(dice.one_in(4))
        .labelled(dice.one_in(4));
    if dice.one_in(2) {
        let rows = dice.list(2..=2, |dice| dice.list(2..=2, |dice| any_fraction(dice).0));
        problem = problem
            .board(Matrix::from_rows(rows).unwrap())
            .weighted(dice.one_in(2));
    }
    if dice.one_in(3) {
        problem.cells.copies = Some(dice.list(0..=3, Dice::number).into());
        problem = problem
            .fix(dice.number(), dice.number())
            .exclude(dice.number(), dice.number());
    }
    problem
}

/// All that is put in a folder.
struct Contents {
    problem: Problem,
    request: Request,
    parts: Vec<Part>,
    results: Vec<Vec<u64>>,
    snapshot: Snapshot,
}

impl Contents {
    fn any(dice: &mut Dice) -> Self {
        let problem = any_problem(dice);
        let options = match dice.one_in(2) {
            true => Options::new().modulus(dice.number().clamp(1, 1 << 63)),
            false => Options::new(),
        };
        let any_part = |dice: &mut Dice| Part {
            factorial: dice.one_in(3).then(|| dice.number()),
            ..Part::new(
                dice.number(),
                dice.pick(&[Method::Closed, Method::Glynn, Method::Frontier]),
            )
        };
        Self {
            request: Request::of_count(&problem, &options).unwrap(),
            problem,
            parts: dice.list(1..=3, any_part),
            results: (0..UNFINISHED)
                .map(|_| dice.list(0..=5, Dice::number))
                .collect(),
            snapshot: Snapshot {
                step: dice.number(),
                values: dice.list(0..=20, Dice::number),
            },
        }
    }

    fn write(&self, folder: &Path) -> Result<()> {
        let reporter = Reporter::default();
        let request = self.request.clone();
        let parts = self.parts.clone();
        let job = Job::open(
            folder,
            request,
            parts,
            Role::Whole,
            &Options::new(),
            reporter.meter(),
        )?;
        job.keep_board(&self.problem.cells)?;
        let store = Store::new(&job, 0);
        for (key, result) in (0..).zip(&self.results) {
            store.put(key, result)?;
            store.flush(true)?;
        }
        store.save_snapshot(&[UNFINISHED], &self.snapshot)
    }

    /// Asserts that whatever the folder gives is what was put in, and counts what it has lost.
    fn losses(&self, folder: &Path) -> Result<usize> {
        let reporter = Reporter::default();
        let job = Job::read(folder, reporter.meter())?;
        assert!(*job.request() == self.request && job.parts() == self.parts);
        let store = Store::new(&job, 0);
        let mut lost = 0;
        for (key, want) in (0..).zip(&self.results) {
            match store.finished(&[key]) {
                Some(found) => assert_eq!(&found[0], want),
                None => lost += 1,
            }
        }
        assert!(store.finished(&[UNFINISHED]).is_none());
        match store.load_snapshot(&[UNFINISHED])? {
            Some(Snapshot { step, values }) => {
                assert_eq!((step, &values), (self.snapshot.step, &self.snapshot.values))
            }
            None => lost += 1,
        }
        let problem = job.problem()?;
        assert!(problem.cells == self.problem.cells);
        assert_eq!(problem.parameters, self.problem.parameters);
        assert_eq!(problem.rules.pattern, self.problem.rules.pattern);
        Ok(lost)
    }
}

#[test]
fn a_damaged_job_file_is_never_taken_for_good_data() {
    // Writing a folder waits for the disk, so each is damaged in many ways.
    const DAMAGES: usize = 40;
    check(8, &|dice| {
        let folder = tempfile::tempdir().unwrap();
        let contents = Contents::any(dice);
        contents.write(folder.path()).unwrap();
        assert_eq!(contents.losses(folder.path()).unwrap(), 0);
        let entries = folder.path().read_dir().unwrap();
        let mut paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        for _ in 0..DAMAGES {
            let path = dice.pick(&paths);
            let intact = fs::read(&path).unwrap();
            let bytes = damaged(dice, intact.clone());
            dice.note(&bytes);
            fs::write(&path, bytes).unwrap();
            match contents.losses(folder.path()) {
                Ok(lost) => assert!(lost <= 1),
                Err(Error::InvalidInput(cause)) => {
                    assert!(cause.contains(path.to_str().unwrap()), "{cause}")
                }
                Err(error) => panic!("{error}"),
            }
            fs::write(&path, intact).unwrap();
        }
    });
}

#[test]
fn a_manifests_request_reads_back() {
    check_both_ways(400, &|dice| {
        let mut balls = Vec::new();
        for _ in 0..dice.within(1..=3) {
            let [lambda, first, radius] = [0; 3].map(|_| dice.number());
            let symbols = first..=first.saturating_add(dice.below(3) as u64);
            balls.extend(symbols.map(|m| Ball::new(lambda, m, radius)));
        }
        let rules = any_problem(dice).rules;
        let request = Request::new(Kind::Table, balls.clone(), &rules, &Options::new()).unwrap();
        let text = serde_json::to_string(&request).unwrap();
        let read: Request = serde_json::from_str(&text).unwrap();
        assert!(read == request && read.balls().eq(balls), "{text}");

        let Ok(read) = serde_json::from_str::<Request>(&damaged_text(dice, &text)) else {
            return false;
        };
        let text = serde_json::to_string(&read).unwrap();
        assert!(serde_json::from_str::<Request>(&text).unwrap() == read);
        true
    });
}
