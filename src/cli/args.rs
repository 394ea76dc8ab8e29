//! The arguments and their help text.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use crate::{Ball, Kernel, Method, Options, Shard};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

use super::App;
use super::failure::Outcome;
use super::numbers;
use super::ranges::{self, Ranges, RangesOrAll};

const METHODS: [&str; 7] = [
    "auto",
    "baseline",
    "subset",
    "stream",
    "matrix",
    "recurrence",
    "fold",
];
const KERNELS: [&str; 4] = ["auto", "avx512", "avx2", "portable"];

/// Exact sizes of Chebyshev balls of frequency permutations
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

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Write the result to this file, atomically
    #[arg(short, long, global = true, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// text or json; tables also have csv, bfile and latex, and bounds csv
    #[arg(long, global = true, hide_possible_values = true)]
    pub format: Option<Format>,
    /// Worker threads [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = numbers::threads)]
    pub threads: Option<usize>,
    /// Vector instructions
    #[arg(long, global = true, default_value = "auto")]
    #[arg(value_parser = PossibleValuesParser::new(KERNELS).try_map(|name| name.parse::<Kernel>()))]
    pub kernel: Kernel,
    /// Memory limit, such as 512M or 4G [default: 3/4 of what is allowed]
    #[arg(long, global = true, value_name = "SIZE", value_parser = numbers::size)]
    pub memory: Option<u64>,
    /// Refuse work estimated to take longer, such as 90s or 10m
    #[arg(long, global = true, value_name = "TIME", default_value = "24h", value_parser = numbers::time)]
    pub max_time: Duration,
    /// No progress bar
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Name the method, kernel, primes, threads and time
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Csv,
    Bfile,
    Latex,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().unwrap_or_default().get_name())
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// The size of one ball
    #[command(after_help = "\
Examples:
  permball count -l 3 -m 100 -d 3
  permball count -m 1e18 -d 8 --mod 998244353
  permball count -m 2000 -d 13 --job run --shard 0/8")]
    Count(CountArgs),
    /// Each method's states, primes, memory and time for a count, and the choice
    #[command(after_help = "Example:\n  permball plan -m 100 -d 14")]
    Plan(CountArgs),
    /// Sizes for every combination of ranges, such as 1..20 or 2,3
    #[command(after_help = "\
Examples:
  permball table -l 2..5 -m 1..20 -d 2,3
  permball table -m 0..1000 -d 5 --format bfile
  permball table -l 1..10 -m 1..20 -d all -o sweep.csv --resume")]
    Table(TableArgs),
    /// Recompute a table CSV, or a b-file given its two fixed parameters
    #[command(
        after_help = "Examples:\n  permball verify sweep.csv\n  permball verify b002526.txt -l 1 -d 3"
    )]
    Verify(VerifyArgs),
    /// Bounds on codes with a minimum distance, and their rates in bits a position
    #[command(
        after_help = "Examples:\n  permball bounds -m 7 --distance 3\n  permball bounds -l 2 -m 20 --distance all --format csv"
    )]
    Bounds(BoundsArgs),
    /// The shortest linear recurrence in m, and the generating function
    #[command(after_help = "Example:\n  permball recurrence -l 2 -d 2")]
    Recurrence(RecurrenceArgs),
    /// The limit of V^(1/m), every digit proved
    #[command(after_help = "Example:\n  permball growth -d 5 --digits 30")]
    Growth(GrowthArgs),
    /// The words of the ball, one a line
    #[command(after_help = "Example:\n  permball list -l 2 -m 3 -d 1")]
    List(ListArgs),
    /// Exactly uniform words of the ball
    #[command(after_help = "Example:\n  permball sample -m 52 -d 5 --count 3 --seed 1")]
    Sample(SampleArgs),
    /// The place of a word in the ball's lexicographic order, from 0
    #[command(after_help = "Example:\n  permball rank -m 5 -d 2 3,1,2,5,4")]
    Rank(RankArgs),
    /// The word at a place in the ball's lexicographic order
    #[command(after_help = "Example:\n  permball unrank -m 100 -d 3 10^40")]
    Unrank(UnrankArgs),
    /// The transfer graph as DOT, or its adjacency matrix or the band as Matrix Market
    #[command(after_help = "Example:\n  permball export graph -l 2 -d 1 | dot -Tsvg > H.svg")]
    Export(ExportArgs),
    /// The result of a job whose shards have finished
    #[command(after_help = "Example:\n  permball merge run")]
    Merge(MergeArgs),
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

#[derive(Args)]
pub struct BandArgs {
    /// How often each symbol occurs
    #[arg(short, long, default_value = "1", value_parser = numbers::word)]
    pub lambda: u64,
    /// How far a symbol may be from the sorted word's
    #[arg(short = 'd', long, value_name = "D", value_parser = numbers::word)]
    pub radius: u64,
}

#[derive(Args)]
#[group(id = "size", multiple = false)]
pub struct SizeArgs {
    /// The number of symbols
    #[arg(short = 'm', long, value_name = "M", value_parser = numbers::word)]
    pub symbols: Option<u64>,
    /// The length of a word, lambda * m, instead of -m
    #[arg(short = 'n', long, value_name = "N", value_parser = numbers::word)]
    pub length: Option<u64>,
}

impl SizeArgs {
    pub fn is_given(&self) -> bool {
        self.symbols.or(self.length).is_some()
    }

    pub fn ball(&self, lambda: u64, radius: u64) -> crate::Result<Ball> {
        match self.length {
            Some(length) => Ball::with_length(lambda, length, radius),
            None => Ok(Ball::new(lambda, self.symbols.unwrap_or(0), radius)),
        }
    }
}

#[derive(Args)]
#[command(mut_group("size", |group| group.required(true)))]
pub struct BallArgs {
    #[command(flatten)]
    band: BandArgs,
    #[command(flatten)]
    size: SizeArgs,
}

impl BallArgs {
    pub fn ball(&self) -> crate::Result<Ball> {
        self.size.ball(self.band.lambda, self.band.radius)
    }
}

#[derive(Args)]
pub struct ValueArgs {
    /// Count modulo any number from 1 to 2^63
    #[arg(long = "mod", value_name = "M", value_parser = numbers::word)]
    pub modulus: Option<u64>,
    /// Count the words at distance exactly d
    #[arg(long)]
    pub sphere: bool,
    /// How to count
    #[arg(long, default_value = "auto")]
    #[arg(value_parser = PossibleValuesParser::new(METHODS).try_map(|name| name.parse::<Method>()))]
    pub method: Method,
}

impl ValueArgs {
    pub fn options(&self, app: &App) -> Options {
        let options = app.options.clone().sphere(self.sphere).method(self.method);
        self.modulus.into_iter().fold(options, Options::modulus)
    }
}

#[derive(Args)]
pub struct JobArgs {
    /// Keep finished work in this folder; the same command resumes
    #[arg(long, value_name = "DIR")]
    pub job: Option<PathBuf>,
    /// How often a job saves a walk in progress
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = numbers::time)]
    snapshot_every: Duration,
}

impl JobArgs {
    pub fn apply(&self, app: &App, options: Options) -> Outcome<Options> {
        let Some(folder) = &self.job else {
            return Ok(options);
        };
        app.terminal.catch_signals()?;
        Ok(options.job(folder).snapshot_interval(self.snapshot_every))
    }
}

#[derive(Args)]
pub struct CountArgs {
    #[command(flatten)]
    pub ball: BallArgs,
    #[command(flatten)]
    pub value: ValueArgs,
    /// Compute again: by another method if affordable, else on other primes
    #[arg(long)]
    pub double_check: bool,
    #[command(flatten)]
    pub job: JobArgs,
    /// Do only share I (from 0) of K of the primes; merge gives the result
    #[arg(long, value_name = "I/K", requires = "job", value_parser = numbers::shard)]
    pub shard: Option<Shard>,
}

#[derive(Args)]
pub struct GridArgs {
    /// How often each symbol occurs
    #[arg(short, long, value_name = "RANGES", default_value = "1", value_parser = Ranges::parse)]
    lambda: Ranges,
    /// The numbers of symbols
    #[arg(short = 'm', long, value_name = "RANGES", value_parser = Ranges::parse)]
    #[arg(required_unless_present = "length", conflicts_with = "length")]
    symbols: Option<Ranges>,
    /// The lengths, instead of -m; ranges keep their multiples of lambda
    #[arg(short = 'n', long, value_name = "RANGES", value_parser = Ranges::parse)]
    pub length: Option<Ranges>,
}

impl GridArgs {
    pub fn cells(&self, radii: &RangesOrAll, least: u64) -> Outcome<Vec<Ball>> {
        let sizes = self
            .length
            .as_ref()
            .or(self.symbols.as_ref())
            .expect("clap requires one");
        ranges::cells(&self.lambda, sizes, self.length.is_some(), radii, least)
    }
}

#[derive(Args)]
pub struct TableArgs {
    #[command(flatten)]
    pub grid: GridArgs,
    /// The radii, or "all" for 0..m-1
    #[arg(short = 'd', long, value_name = "RANGES", value_parser = RangesOrAll::parse)]
    pub radius: RangesOrAll,
    #[command(flatten)]
    pub value: ValueArgs,
    /// Compute every cell again on other primes
    #[arg(long)]
    pub double_check: bool,
    /// Keep the rows already in the CSV file of -o, and add the rest
    #[arg(long, conflicts_with_all = ["job", "shard"])]
    pub resume: bool,
    #[command(flatten)]
    pub job: JobArgs,
    /// Do only share I (from 0) of K of the cells; with --job, merge gives the table
    #[arg(long, value_name = "I/K", value_parser = numbers::shard)]
    pub shard: Option<Shard>,
}

#[derive(Args)]
pub struct VerifyArgs {
    /// A table CSV or a b-file; - is standard input
    pub file: PathBuf,
    /// The fixed lambda [default: 1, unless it is the index]
    #[arg(short, long, value_parser = numbers::word)]
    pub lambda: Option<u64>,
    /// The fixed radius
    #[arg(short = 'd', long, value_name = "D", value_parser = numbers::word)]
    pub radius: Option<u64>,
    #[command(flatten)]
    pub size: SizeArgs,
    #[command(flatten)]
    pub value: ValueArgs,
}

#[derive(Args)]
pub struct BoundsArgs {
    #[command(flatten)]
    pub grid: GridArgs,
    /// The minimum distances, or "all" for 1..m
    #[arg(long, value_name = "RANGES", value_parser = RangesOrAll::parse)]
    pub distance: RangesOrAll,
}

#[derive(Args)]
pub struct RecurrenceArgs {
    #[command(flatten)]
    pub band: BandArgs,
    /// The shortest recurrence modulo this number
    #[arg(long = "mod", value_name = "P", value_parser = numbers::word)]
    pub modulus: Option<u64>,
    #[command(flatten)]
    pub job: JobArgs,
}

#[derive(Args)]
pub struct GrowthArgs {
    #[command(flatten)]
    pub band: BandArgs,
    /// Decimals; the rest are cut off, not rounded
    #[arg(long, default_value = "20", value_parser = numbers::word)]
    pub digits: u64,
}

#[derive(Args)]
pub struct CenterArgs {
    /// The ball's center, as symbols separated by commas or spaces; - is standard input
    #[arg(long, value_name = "WORD")]
    pub center: Option<String>,
}

#[derive(Args)]
pub struct ListArgs {
    #[command(flatten)]
    pub ball: BallArgs,
    #[command(flatten)]
    pub center: CenterArgs,
    /// Stop after this many words
    #[arg(long, value_name = "K", value_parser = numbers::word)]
    pub limit: Option<u64>,
}

#[derive(Args)]
pub struct SampleArgs {
    #[command(flatten)]
    pub ball: BallArgs,
    #[command(flatten)]
    pub center: CenterArgs,
    /// How many words
    #[arg(long, value_name = "K", default_value = "1", value_parser = numbers::word)]
    pub count: u64,
    /// The same seed gives the same words [default: random, shown by --verbose]
    #[arg(long, value_name = "S", value_parser = numbers::word)]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct RankArgs {
    #[command(flatten)]
    pub ball: BallArgs,
    /// Symbols from 1, separated by commas or spaces; - is standard input
    #[arg(required = true)]
    pub word: Vec<String>,
}

#[derive(Args)]
pub struct UnrankArgs {
    #[command(flatten)]
    pub ball: BallArgs,
    /// From 0, of any size; - is standard input
    pub index: String,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Exported {
    /// The graph H of Shieh and Tsai, as DOT
    Graph,
    /// Its adjacency matrix
    Adjacency,
    /// The 0-1 matrix whose permanent is lambda!^m * V; needs -m
    Band,
}

#[derive(Args)]
pub struct ExportArgs {
    /// What to write
    pub what: Exported,
    #[command(flatten)]
    pub band: BandArgs,
    #[command(flatten)]
    pub size: SizeArgs,
}

#[derive(Args)]
pub struct MergeArgs {
    /// The job's folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Print only the shards still to run, separated by commas
    #[arg(long)]
    pub missing: bool,
}
