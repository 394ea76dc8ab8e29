//! Files that are not text, known by how they begin.

use std::fmt::Display;

use crate::cli::failure::{Failure, Outcome};

pub const GZIP: &[u8] = b"\x1f\x8b";
/// Enough of a file to hold any signature.
pub const START_BYTES: u64 = 512;

const SAVE: &str = "save it as CSV";
const UNPACK: &str = "unpack it first";
/// In a signature, this stands for any byte.
const ANY: u8 = b'?';
/// A tar archive starts with the name of a file, and has its signature here.
const TAR_OFFSET: usize = 257;

/// Each format's signature, its name, and the remedy.
#[rustfmt::skip]
const FORMATS: [(&[u8], &str, &str); 12] = [
    (b"\x93NUMPY", "a NumPy .npy file", "write it with numpy.savetxt"),
    (b"PK\x03\x04", "a workbook or a zip archive (.xlsx, .ods, .npz)", "save it as CSV or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook", SAVE),
    (b"MATLAB ?.? MAT-file", "a MATLAB .mat file", SAVE),
    (b"\x89HDF", "an HDF5 file", SAVE),
    (b"PAR1\x15", "a Parquet file", SAVE),
    (b"%PDF-", "a PDF document", SAVE),
    (GZIP, "a gzip archive", UNPACK),
    // After the level of compression comes the mark of a block or, if there is none, of the end.
    (b"BZh?1AY&SY", "a bzip2 archive", UNPACK),
    (b"BZh?\x17rE8P", "a bzip2 archive", UNPACK),
    (b"\xfd7zXZ", "an xz archive", UNPACK),
    (b"\x28\xb5\x2f\xfd", "a zstd archive", UNPACK),
];

/// Fails if the file that has these first bytes is in a known binary format.
pub fn require_text(name: impl Display, bytes: &[u8]) -> Outcome {
    let start = &bytes[..bytes.len().min(START_BYTES as usize)];
    let has = |signature: &[u8]| {
        let agrees = |(&wanted, &found): (&u8, &u8)| wanted == found || wanted == ANY;
        signature.len() <= start.len() && signature.iter().zip(start).all(agrees)
    };
    // A tar header pads its fields with zero bytes, which tells it from a text with "mustard".
    let is_tar = start.contains(&0)
        && start
            .get(TAR_OFFSET..)
            .is_some_and(|rest| rest.starts_with(b"ustar"));
    let (format, remedy) = match FORMATS.into_iter().find(|format| has(format.0)) {
        Some((_, format, remedy)) => (format, remedy),
        None if is_tar => ("a tar archive", "unpack it, and give one of its files"),
        None => return Ok(()),
    };
    Err(Failure::Usage(format!(
        "{name} is {format}, not text; {remedy}"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bzip2_is_known_at_every_level_and_text_is_not_taken_for_it() {
        for level in 1..=9 {
            for rest in ["1AY&SY", "\x17rE8P"] {
                let failure =
                    require_text("f", format!("BZh{level}{rest}").as_bytes()).unwrap_err();
                assert!(matches!(failure, Failure::Usage(cause) if cause.contains("bzip2")));
            }
        }
        let mustard = " ".repeat(TAR_OFFSET - 1) + "mustard";
        for text in ["BZh9,1\n", "ids,1AY&SY\n", "", &mustard] {
            assert!(require_text("f", text.as_bytes()).is_ok(), "{text}");
        }
    }
}
