//! The commands and their help, one file each.

mod bounds;
mod count;
mod estimate;
mod export;
mod growth;
mod list;
mod manual;
mod marginals;
mod merge;
mod permanent;
mod plan;
mod rank;
mod recurrence;
mod sample;
mod shuffle;
mod table;
mod unrank;
mod verify;

use clap::{CommandFactory, Parser, Subcommand};

use super::app::App;
use super::failure::Outcome;
use super::flags::Common;

/// Exact counts and samples of restricted permutations, and permanents
///
/// V(lambda, m, d) counts the words over m symbols, each used lambda times, that stay within d of
/// the sorted word at every position. For lambda = 1 these are the permutations with |p(i) - i| <= d.
#[derive(Parser)]
#[command(name = "permball", version, max_term_width = 100)]
#[command(mut_subcommands = |command| command.allow_negative_numbers(true))]
#[command(after_help = "\
Examples:
  permball count -l 3 -m 100 -d 3
  permball count -m 1e18 -d 8 --mod 998244353
  permball table -m 0..400 -d 3 --format bfile

Numbers may be typed 1000000, 1_000_000, 1e6, 2.5e6, 10^18, 2**61-1 or 1e9+7.

Exit status: 0 done; 1 a check or I/O failed; 2 bad usage or input; 3 refused as too large.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// The size of one ball
    #[command(after_help = "\
Examples:
  permball count -l 3 -m 100 -d 3
  permball count -m 1e18 -d 8 --mod 998244353
  permball count -m 10 --forbid 0,1 --cyclic
  permball count --copies 1,2,3,4 --forbid 0
  permball count -m 500 -d 5 --fix 1=3,7=9
  permball count -m 2000 -d 13 --job run --shard 0/8")]
    Count(count::CountArgs),
    /// Each method's states, primes, memory and time for a count, and the choice
    #[command(after_help = "Example:\n  permball plan -m 100 -d 14")]
    Plan(count::CountArgs),
    /// The exact permanent of a matrix in a file
    #[command(after_help = "\
Examples:
  echo '[[1, 2], [3, 4]]' | permball permanent -
  permball permanent graph.mtx.gz --nonzero --mod 1e9+7")]
    Permanent(permanent::PermanentArgs),
    /// For each position and symbol, how many words have that symbol there
    #[command(after_help = "\
Examples:
  permball marginals -m 8 -d 2
  permball marginals --board guests.csv --format svg -o chances.svg")]
    Marginals(marginals::MarginalsArgs),
    /// Sizes for every combination of ranges, such as 1..20 or 2,3
    #[command(after_help = "\
Examples:
  permball table -l 2..5 -m 1..20 -d 2,3
  permball table -m 0..1000 -d 5 --format bfile
  permball table -l 1..10 -m 1..20 -d all -o sweep.csv --resume
  permball table -m 1000 -d all --estimate")]
    Table(table::TableArgs),
    /// Recompute a table CSV, or a b-file given its two fixed parameters
    #[command(
        after_help = "Examples:\n  permball verify sweep.csv\n  permball verify b002526.txt -l 1 -d 3"
    )]
    Verify(verify::VerifyArgs),
    /// Bounds on codes with a minimum distance, and their rates in bits a position
    #[command(
        after_help = "Examples:\n  permball bounds -m 7 --distance 3\n  permball bounds -l 2 -m 20 --distance all --format csv\n  permball bounds -l 16 -m 256 --distance all --enclose --format csv"
    )]
    Bounds(bounds::BoundsArgs),
    /// The shortest linear recurrence in m, and the generating function
    #[command(after_help = "Example:\n  permball recurrence -l 2 -d 2")]
    Recurrence(recurrence::RecurrenceArgs),
    /// The limit of V^(1/m), every digit proved
    #[command(
        after_help = "Examples:\n  permball growth -d 5 --digits 30\n  permball growth -l 1..3 -d 1..20 --format csv"
    )]
    Growth(growth::GrowthArgs),
    /// The leading digits of any size, which are proved only where counting is quick; or proved bounds
    #[command(after_help = "\
Examples:
  permball estimate -m 1e6 -d 1e5
  permball estimate -m 5000 -d 900 --cyclic
  permball estimate -m 1000 -d 100 --enclose

A pattern that no formula suits, such as a sparse one, is counted exactly, within --max-time.")]
    Estimate(estimate::EstimateArgs),
    /// The words of a ball or a board, one a line
    #[command(after_help = "Example:\n  permball list -l 2 -m 3 -d 1")]
    List(list::ListArgs),
    /// Random words of a ball or a board: exactly uniform, or by weight
    #[command(after_help = "Example:\n  permball sample -m 52 -d 5 --count 3 --seed 1")]
    Sample(sample::SampleArgs),
    /// The lines of a file in a uniformly random order that moves none more than D places
    #[command(after_help = "\
Examples:
  seq 1000 | permball shuffle -d 20
  permball shuffle -d 20 --header --seed 1 ranked.csv -o swapped.csv")]
    Shuffle(shuffle::ShuffleArgs),
    /// The place of a word in the ball's lexicographic order, from 0
    #[command(after_help = "Example:\n  permball rank -m 5 -d 2 3,1,2,5,4")]
    Rank(rank::RankArgs),
    /// The word at a place in the ball's lexicographic order
    #[command(after_help = "Example:\n  permball unrank -m 100 -d 3 10^40")]
    Unrank(unrank::UnrankArgs),
    /// The transfer graph as DOT, or its adjacency matrix or the band as Matrix Market
    #[command(after_help = "Example:\n  permball export graph -l 2 -d 1 | dot -Tsvg > H.svg")]
    Export(export::ExportArgs),
    /// The result of a job whose shards have finished
    #[command(after_help = "Example:\n  permball merge run")]
    Merge(merge::MergeArgs),
    /// A completion script for a shell
    #[command(after_help = "Example:\n  source <(permball completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// The manual page
    #[command(after_help = "Example:\n  permball man | man -l -")]
    Man,
}

impl Command {
    pub fn run(self, app: &App) -> Outcome {
        match self {
            Self::Count(args) => count::run(app, args),
            Self::Plan(args) => plan::run(app, args),
            Self::Permanent(args) => permanent::run(app, args),
            Self::Marginals(args) => marginals::run(app, args),
            Self::Table(args) => table::run(app, args),
            Self::Verify(args) => verify::run(app, args),
            Self::Bounds(args) => bounds::run(app, args),
            Self::Recurrence(args) => recurrence::run(app, args),
            Self::Growth(args) => growth::run(app, args),
            Self::Estimate(args) => estimate::run(app, args),
            Self::List(args) => list::run(app, args),
            Self::Sample(args) => sample::run(app, args),
            Self::Shuffle(args) => shuffle::run(app, args),
            Self::Rank(args) => rank::run(app, args),
            Self::Unrank(args) => unrank::run(app, args),
            Self::Export(args) => export::run(app, args),
            Self::Merge(args) => merge::run(app, args),
            Self::Completions { shell } => manual::completions(app, Cli::command(), shell),
            Self::Man => manual::man(app, Cli::command()),
        }
    }
}
