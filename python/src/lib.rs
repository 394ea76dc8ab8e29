//! The native part of the Python package: the library's public API on plain types. Huge integers
//! cross as little-endian bytes.

mod call;
mod cells;
mod errors;
mod room;

use pyo3::prelude::*;

// A fork is safe only because the GIL keeps it from happening while `call.rs` holds a lock.
#[pymodule(gil_used = true)]
mod _native {
    use std::borrow::Cow;
    use std::ffi::OsString;
    use std::ops::ControlFlow;
    use std::path::PathBuf;
    use std::time::Duration;

    use permball::{Ball, BigInt, BigUint, Options};
    use pyo3::exceptions::PyValueError;
    use pyo3::prelude::*;
    use pyo3::types::{PyBytes, PyList};

    #[pymodule_export]
    use crate::call::Settings;
    use crate::cells::{Cells, Ratio, ratio};
    #[pymodule_export]
    use crate::errors::TooLarge;
    use crate::errors::exception;
    use crate::room;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// λ, `m` and `d`.
    type Parameters = (u64, u64, u64);
    type Bytes = Cow<'static, [u8]>;

    fn ball((lambda, symbols, radius): Parameters) -> Ball {
        Ball::new(lambda, symbols, radius)
    }

    fn balls(cells: &Bound<PyList>) -> PyResult<Vec<Ball>> {
        let mut balls = room::vector(cells.len() as u128).map_err(exception)?;
        for cell in cells {
            balls.push(ball(cell.extract()?));
        }
        Ok(balls)
    }

    fn bytes(value: &BigUint) -> Bytes {
        value.to_bytes_le().into()
    }

    #[pyfunction]
    fn settings(
        quantity: (String, Option<u64>, bool, bool),
        names: (String, String, String),
        limits: (Option<u64>, Option<f64>, usize),
        job: Option<PathBuf>,
        cells: Option<Cells>,
        listener: Py<PyAny>,
    ) -> PyResult<Settings> {
        let (
            (pattern, modulus, sphere, double_check),
            (method, kernel, sampler),
            (memory, max_time, threads),
        ) = (quantity, names, limits);
        let named = || {
            let options = Options::new().double_check(double_check);
            Ok(options
                .method(method.parse()?)
                .kernel(kernel.parse()?)
                .sampler(sampler.parse()?))
        };
        let max_time = max_time.map(Duration::try_from_secs_f64).transpose();
        let max_time =
            max_time.map_err(|error| PyValueError::new_err(format!("max_time: {error}")))?;
        let mut options = modulus
            .into_iter()
            .fold(named().map_err(exception)?, Options::modulus);
        options = memory.into_iter().fold(options, Options::memory);
        options = max_time.into_iter().fold(options, Options::max_time);
        Ok(Settings {
            pattern: pattern.parse().map_err(exception)?,
            sphere,
            cells: cells.unwrap_or_default(),
            has_job: job.is_some(),
            options: job.into_iter().fold(options, Options::job),
            threads,
            listener,
        })
    }

    #[pyfunction]
    fn count(
        py: Python,
        parameters: Parameters,
        is_brief: bool,
        settings: &Settings,
    ) -> PyResult<Ratio> {
        let problem = settings.problem(ball(parameters));
        let work = move |options: &Options| Ok(ratio(&problem.total_weight(options)?));
        if is_brief {
            settings.run_briefly(py, work)
        } else {
            settings.run(py, work)
        }
    }

    /// Lets a benchmark time the first call for a recurrence again.
    #[pyfunction]
    fn forget_recurrences() {
        permball::cli::host::forget();
    }

    #[pyfunction]
    fn permanent(py: Python, settings: &Settings) -> PyResult<Ratio> {
        let matrix =
            (settings.cells.matrix.clone()).ok_or_else(|| PyValueError::new_err("no matrix"))?;
        settings.run(py, move |options| {
            Ok(ratio(&permball::permanent(&matrix, options)?))
        })
    }

    /// A position, a symbol, and the number or the weight of the words that have it there.
    type Marginal = (u64, u64, Ratio);

    /// The total, and the marginals that are not zero.
    #[pyfunction]
    fn marginals(
        py: Python,
        parameters: Parameters,
        settings: &Settings,
    ) -> PyResult<(Ratio, Vec<Marginal>)> {
        let problem = settings.problem(ball(parameters));
        settings.run(py, move |options| {
            let found = problem.marginals(options)?;
            room::for_marginals(&found, options)?;
            let at = |position| {
                let cells = found.at(position).iter();
                cells.map(move |(symbol, value)| (position, *symbol, ratio(value)))
            };
            let rows = (1..=found.positions()).flat_map(at).collect();
            Ok((ratio(found.total()), rows))
        })
    }

    /// For each cell, its value or else its refusal.
    #[pyfunction]
    fn table(
        py: Python,
        cells: &Bound<PyList>,
        settings: &Settings,
    ) -> PyResult<Vec<(Bytes, Option<String>)>> {
        let balls = balls(cells)?;
        let problem = settings.problem(Ball::new(0, 0, 0));
        settings.run(py, move |options| {
            let options = room::for_rows(&problem, &balls, options)?;
            let mut rows = room::vector(balls.len() as u128)?;
            problem.table(&balls, &options, |_, size| {
                rows.push(size.map_or_else(
                    |refusal| (Bytes::default(), Some(refusal.to_string())),
                    |size| (bytes(&size), None),
                ));
                ControlFlow::Continue(())
            })?;
            Ok(rows)
        })
    }

    type Figures = (String, f64, f64, f64, f64, bool);

    #[pyfunction]
    fn plan(
        py: Python,
        parameters: Parameters,
        settings: &Settings,
    ) -> PyResult<(Option<String>, Vec<Figures>)> {
        let problem = settings.problem(ball(parameters));
        let plan = settings.run(py, move |options| problem.plan(options))?;
        let figures = plan.estimates.iter().map(|e| {
            (
                e.method.to_string(),
                e.states,
                e.primes,
                e.memory,
                e.seconds,
                e.fits,
            )
        });
        Ok((
            plan.choice.ok().map(|method| method.to_string()),
            figures.collect(),
        ))
    }

    /// The value, its logarithm, and whether it is proved.
    type Leading = (String, f64, bool);
    /// The number of trusted digits, the logarithm to base ten, and the method.
    type Details = (u64, Option<String>, &'static str);

    #[pyfunction]
    fn estimate(
        py: Python,
        parameters: Parameters,
        digits: Option<u64>,
        settings: &Settings,
    ) -> PyResult<(Leading, Details)> {
        let problem = settings.problem(ball(parameters));
        let found = settings.run(py, move |options| match digits {
            Some(digits) => problem.estimate(digits, options),
            None => problem.quick_estimate(options),
        })?;
        Ok((
            (found.value, found.log2, found.proved),
            (found.digits, found.log10, found.method),
        ))
    }

    /// For each cell, its estimate or else its refusal.
    #[pyfunction]
    fn estimate_table(
        py: Python,
        cells: &Bound<PyList>,
        settings: &Settings,
    ) -> PyResult<Vec<(Option<Leading>, Option<String>)>> {
        let balls = balls(cells)?;
        settings.run_with_pattern(py, move |options| {
            let options = room::for_estimates(balls.len(), options)?;
            let mut rows = room::vector(balls.len() as u128)?;
            permball::estimate_table(&balls, &options, |_, found| {
                rows.push(match found {
                    Ok(found) => (Some((found.value, found.log2, found.proved)), None),
                    Err(refusal) => (None, Some(refusal.to_string())),
                });
                ControlFlow::Continue(())
            })?;
            Ok(rows)
        })
    }

    #[pyfunction]
    fn enclose(
        py: Python,
        parameters: Parameters,
        digits: u64,
        settings: &Settings,
    ) -> PyResult<(String, String)> {
        let problem = settings.problem(ball(parameters));
        let found = settings.run(py, move |options| problem.enclose(digits, options))?;
        Ok((found.lower, found.upper))
    }

    /// The signature, the initial terms, the numerator and the denominator, in two's complement.
    #[pyfunction]
    fn recurrence(
        py: Python,
        lambda_: u64,
        radius: u64,
        settings: &Settings,
    ) -> PyResult<[Vec<Bytes>; 4]> {
        let found = settings.run_with_pattern(py, move |options| {
            permball::recurrence(lambda_, radius, options)
        })?;
        let signed = |values: Vec<BigInt>| {
            values
                .iter()
                .map(|value| value.to_signed_bytes_le().into())
                .collect()
        };
        Ok([
            found.signature,
            found.initial,
            found.numerator,
            found.denominator,
        ]
        .map(signed))
    }

    #[pyfunction]
    fn growth(
        py: Python,
        lambda_: u64,
        radius: u64,
        digits: u64,
        settings: &Settings,
    ) -> PyResult<String> {
        settings.run_with_pattern(py, move |options| {
            Ok(permball::growth(lambda_, radius, digits, options)?.lower)
        })
    }

    #[pyfunction]
    fn growth_constant(
        py: Python,
        lambda_: u64,
        radius: u64,
        digits: u64,
        settings: &Settings,
    ) -> PyResult<String> {
        settings.run_with_pattern(py, move |options| {
            permball::growth_constant(lambda_, radius, digits, options)
        })
    }

    /// The settings with the memory that is left beside the bounds for `count` distances.
    #[pyfunction]
    fn room_for_bounds(
        py: Python,
        lambda_: u64,
        symbols: u64,
        count: u64,
        has_sizes: bool,
        settings: &Settings,
    ) -> PyResult<Settings> {
        let space = has_sizes.then(|| Ball::new(lambda_, symbols, symbols));
        let given = settings.options.clone();
        let options = settings.run(py, move |_| room::for_bounds(space, count, &given))?;
        Ok(Settings {
            options,
            pattern: settings.pattern.clone(),
            cells: settings.cells.clone(),
            listener: settings.listener.clone_ref(py),
            ..*settings
        })
    }

    #[pyfunction]
    fn bounds(
        py: Python,
        parameters: Parameters,
        settings: &Settings,
    ) -> PyResult<([Bytes; 5], [f64; 5])> {
        let (lambda, symbols, distance) = parameters;
        let found = settings.run(py, move |options| {
            permball::bounds(lambda, symbols, distance, options)
        })?;
        let sizes = [
            &found.space,
            &found.gilbert_varshamov,
            &found.product,
            &found.sphere_packing,
            &found.anticode,
        ];
        Ok((sizes.map(bytes), sizes.map(|size| found.rate(size))))
    }

    #[pyfunction]
    fn rates(
        py: Python,
        parameters: Parameters,
        is_proved: bool,
        settings: &Settings,
    ) -> PyResult<([f64; 5], u32)> {
        let (lambda, symbols, distance) = parameters;
        let found = settings.run(py, move |options| match is_proved {
            true => permball::enclose_rates(lambda, symbols, distance, options),
            false => permball::estimate_rates(lambda, symbols, distance, options),
        })?;
        Ok((
            [
                found.space,
                found.gilbert_varshamov,
                found.product,
                found.sphere_packing,
                found.anticode,
            ],
            found.decimals,
        ))
    }

    /// The symbols of all the words, as 64-bit integers in the machine's byte order.
    #[pyfunction]
    fn sample<'py>(
        py: Python<'py>,
        parameters: Parameters,
        center: Option<Vec<u64>>,
        seed: u64,
        count: u64,
        settings: &Settings,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let problem = settings.problem(ball(parameters));
        let length = settings.cells.length(ball(parameters));
        // Numbered copies are as many as the positions.
        let largest = if settings.cells.labelled {
            length
        } else {
            parameters.1.into()
        };
        let data = settings.run(py, move |options| {
            let options = room::for_words(length, largest, count, options)?;
            let mut data = Ok(Vec::new());
            problem.sample(center.as_deref(), seed, count, &options, |word| {
                // Not before the first word, so that the library's own refusals come first.
                if data.as_ref().is_ok_and(Vec::is_empty) {
                    data = room::vector(u128::from(count) * size_of_val(word) as u128);
                }
                let Ok(data) = &mut data else {
                    return ControlFlow::Break(());
                };
                data.extend(word.iter().flat_map(|symbol| symbol.to_ne_bytes()));
                ControlFlow::Continue(())
            })?;
            data
        })?;
        PyBytes::new_with(py, data.len(), |bytes| {
            bytes.copy_from_slice(&data);
            Ok(())
        })
    }

    /// For each place the index of its item, as 64-bit integers in the machine's byte order.
    #[pyfunction]
    fn shuffle<'py>(
        py: Python<'py>,
        length: u64,
        radius: u64,
        seed: u64,
        settings: &Settings,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let indices = settings.run(py, move |options| {
            let options = room::for_items(length, options)?;
            let mut indices = room::vector(length.into())?;
            indices.extend((0..length).map(u64::to_ne_bytes));
            permball::shuffle(&mut indices, radius, seed, &options).map(|()| indices)
        })?;
        Ok(PyBytes::new(py, indices.as_flattened()))
    }

    #[pyclass(module = "permball._native")]
    struct Words(permball::Words);

    #[pymethods]
    impl Words {
        fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
            this
        }

        /// A loop in C, such as `list`, looks for Ctrl-C only if we do.
        fn __next__(&mut self, py: Python) -> PyResult<Option<Vec<u64>>> {
            py.check_signals().map(|()| self.0.next())
        }
    }

    #[pyfunction]
    fn words(
        py: Python,
        parameters: Parameters,
        center: Option<Vec<u64>>,
        settings: &Settings,
    ) -> PyResult<Words> {
        let problem = settings.problem(ball(parameters));
        settings.run(py, move |options| {
            problem.words(center.as_deref(), options).map(Words)
        })
    }

    #[pyfunction]
    fn rank(
        py: Python,
        parameters: Parameters,
        word: Vec<u64>,
        settings: &Settings,
    ) -> PyResult<Bytes> {
        let problem = settings.problem(ball(parameters));
        settings.run(py, move |options| {
            problem.rank(&word, options).map(|rank| bytes(&rank))
        })
    }

    #[pyfunction]
    fn unrank(
        py: Python,
        parameters: Parameters,
        index: &[u8],
        settings: &Settings,
    ) -> PyResult<Vec<u64>> {
        let index = BigUint::from_bytes_le(index);
        let problem = settings.problem(ball(parameters));
        settings.run(py, move |options| problem.unrank(&index, options))
    }

    #[pyfunction]
    fn main(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| permball::cli::main(arguments))
    }
}
