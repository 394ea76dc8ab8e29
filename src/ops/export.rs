//! The graph of Shieh and Tsai, and the matrices behind a count, for other programs.

use std::io::{self, BufWriter, Write};

use crate::ball::Ball;
use crate::cost::MEASURED;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::options::Options;
use crate::plan::limits::require;
use crate::problem::Problem;
use crate::state::subsets::{self, MAX_VACANCIES, Subsets};

/// The largest output unless a memory limit is given: its reader has to hold it.
const DEFAULT_BYTES: f64 = (1u64 << 30) as f64;

const MATRIX_HEADER: &str = "%%MatrixMarket matrix coordinate integer general";

/// What [`export`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Export {
    /// The graph H in Graphviz's DOT, with sets of vacant positions as labels. Ignores `m`.
    Graph,
    /// Its adjacency matrix as Matrix Market; V is the first entry of the `m`-th power. Ignores `m`.
    Adjacency,
    /// The 0-1 matrix whose permanent is `λ!^m V`, as Matrix Market.
    Band,
}

/// Writes a graph or a matrix. Output larger than [`Options::memory`], or by default than 1 GiB,
/// is refused.
pub fn export(what: Export, ball: &Ball, options: &Options, output: impl Write) -> Result<()> {
    let (machine, problem) = (Machine::new(options)?, options.problem(*ball));
    if what != Export::Band && !problem.is_ball() {
        return Err(Error::InvalidInput(
            "the paper's graph is for a ball. What would work with a pattern: export band".into(),
        ));
    }
    let ball = problem.parameters();
    let memory = options
        .memory
        .map_or(DEFAULT_BYTES.min(machine.memory), |_| machine.memory);
    require(
        "this export",
        ball.radius(),
        &Machine {
            memory,
            memory_limit: memory,
            ..machine
        },
        |radius| {
            let bytes = size(what, problem.with_radius(radius));
            (bytes * MEASURED.export_byte, bytes)
        },
    )?;
    let mut output = BufWriter::new(output);
    let written = match what {
        Export::Graph => graph(ball, &mut output),
        Export::Adjacency => adjacency(ball, &mut output),
        Export::Band => band(problem.clamped(), &mut output),
    };
    let context = "cannot write the export".to_owned();
    written
        .and_then(|()| output.flush())
        .map_err(|source| Error::Io { context, source })
}

fn size(what: Export, problem: Problem) -> f64 {
    let ball = problem.parameters();
    let lines = |lines: f64, largest: f64| lines * (2.0 * (largest + 1.0).log10() + 4.0);
    let (lambda, vacancies) = (
        ball.lambda() as f64,
        ball.lambda() as f64 * ball.radius() as f64,
    );
    if what == Export::Band {
        let width = (problem.displacements().len().max(1) as f64).min(ball.symbols() as f64);
        return lines(ball.length() as f64 * lambda * width, ball.length() as f64);
    } else if vacancies > MAX_VACANCIES {
        return f64::INFINITY;
    }
    let (nodes, edges, _) = subsets::estimate(ball.lambda(), ball.radius());
    lines(edges, nodes) + nodes * (3.0 * vacancies + 20.0)
}

/// Visits the edges in order, with nodes numbered from 1 at the start state.
fn for_each_edge(
    graph: &Subsets,
    mut visit: impl FnMut(usize, usize) -> io::Result<()>,
) -> io::Result<()> {
    let mut targets = Vec::new();
    for node in 1..=graph.len() {
        graph.for_each_successor(graph.len() - node, |rank| targets.push(graph.len() - rank));
        targets.sort_unstable();
        targets
            .drain(..)
            .try_for_each(|target| visit(node, target))?;
    }
    Ok(())
}

fn graph(ball: Ball, output: &mut impl Write) -> io::Result<()> {
    let graph = Subsets::new(ball.lambda(), ball.radius());
    writeln!(output, "digraph H_{}_{} {{", ball.lambda(), ball.radius())?;
    for node in 1..=graph.len() {
        let positions: Vec<_> = graph
            .positions(graph.len() - node)
            .map(|p| p.to_string())
            .collect();
        writeln!(output, "  {node} [label=\"{{{}}}\"];", positions.join(","))?;
    }
    for_each_edge(&graph, |from, to| writeln!(output, "  {from} -> {to};"))?;
    writeln!(output, "}}")
}

fn adjacency(ball: Ball, output: &mut impl Write) -> io::Result<()> {
    let (graph, mut edges) = (Subsets::new(ball.lambda(), ball.radius()), 0u64);
    (0..graph.len()).for_each(|rank| graph.for_each_successor(rank, |_| edges += 1));
    writeln!(output, "{MATRIX_HEADER}")?;
    writeln!(
        output,
        "% H for lambda={}, d={}; walks start and end at node 1",
        ball.lambda(),
        ball.radius()
    )?;
    writeln!(output, "{0} {0} {edges}", graph.len())?;
    for_each_edge(&graph, |from, to| writeln!(output, "{from} {to} 1"))
}

fn band(problem: Problem, output: &mut impl Write) -> io::Result<()> {
    let (lambda, n, set) = (
        problem.lambda(),
        problem.length() as u64,
        problem.displacements(),
    );
    let columns = |row: u64| {
        let symbols = set.symbols_for(row / lambda, problem.symbols());
        symbols.map(move |symbols| symbols.start * lambda..symbols.end * lambda)
    };
    let entries: u64 = (0..n)
        .flat_map(columns)
        .map(|run| run.end - run.start)
        .sum();
    writeln!(
        output,
        "{MATRIX_HEADER}\n% The band for {problem}\n{n} {n} {entries}"
    )?;
    (0..n).try_for_each(|row| {
        columns(row)
            .flatten()
            .try_for_each(|column| writeln!(output, "{} {} 1", row + 1, column + 1))
    })
}
