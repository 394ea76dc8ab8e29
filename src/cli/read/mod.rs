//! What users type and save.

mod binary;
#[cfg(test)]
mod fuzz;
pub mod header;
pub mod json_rows;
pub mod lines;
pub mod matrix;
pub mod numbers;
pub mod numeral;
pub mod ranges;
pub mod raw_lines;
pub mod saved_file;
mod table_row;
pub mod word;
