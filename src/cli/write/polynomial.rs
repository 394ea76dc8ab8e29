//! Polynomials in the syntax that PARI/GP and Sage share.

/// Parsers nest a sum as deeply as it is long, and Python's gives up at about 3,000 terms.
const LONGEST_SUM: usize = 2000;
const GROUP: usize = 200;

/// From the coefficients in decimal, the constant term first.
pub fn polynomial(coefficients: &[String]) -> String {
    let term = |(degree, coefficient): (usize, &String)| {
        let factor = match coefficient.as_str() {
            "1" => String::new(),
            "-1" => "-".into(),
            _ => format!("{coefficient}*"),
        };
        match degree {
            0 => coefficient.clone(),
            1 => format!("{factor}x"),
            _ => format!("{factor}x^{degree}"),
        }
    };
    let mut terms: Vec<String> = coefficients
        .iter()
        .enumerate()
        .filter(|(_, c)| *c != "0")
        .map(term)
        .collect();
    while terms.len() > LONGEST_SUM {
        terms = terms
            .chunks(GROUP)
            .map(|group| format!("({})", sum(group)))
            .collect();
    }
    sum(&terms)
}

fn sum(terms: &[String]) -> String {
    let mut text = terms.first().map_or("0".into(), String::clone);
    for term in terms.iter().skip(1) {
        let (sign, size) = term
            .strip_prefix('-')
            .map_or((" + ", &term[..]), |size| (" - ", size));
        text.extend([sign, size]);
    }
    text
}
