//! Files as people save them: UTF-8 or UTF-16, with or without a byte-order mark.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::string::FromUtf8Error;

use crate::engine::limits;

/// Why a file gave no text. The message is written to follow the file's name.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("is larger than {} MiB", limits::FILE_BYTES >> 20)]
    TooLarge,
    #[error("is UTF-32: save it as UTF-8")]
    Utf32,
    #[error("is damaged UTF-16: save it as UTF-8")]
    DamagedUtf16,
    #[error(
        "line {line} holds the byte 0x{byte:02X}, which is not UTF-8; \
         it may be a legacy code page, so save it as UTF-8"
    )]
    NotUtf8 { line: usize, byte: u8 },
}

/// Reads a file, or standard input for `-`.
pub fn read(path: &Path) -> Result<String, ReadError> {
    // One byte past the limit is enough to know that the file is too large.
    let max_bytes = limits::FILE_BYTES as u64 + 1;
    let mut bytes = Vec::new();
    if path.as_os_str() == "-" {
        io::stdin().take(max_bytes).read_to_end(&mut bytes)?;
    } else {
        let file = File::open(path)?;
        bytes.reserve(file.metadata()?.len().min(max_bytes) as usize);
        file.take(max_bytes).read_to_end(&mut bytes)?;
    }
    if bytes.len() > limits::FILE_BYTES {
        return Err(ReadError::TooLarge);
    }
    decode(bytes)
}

/// Finds the encoding from the first bytes, and removes a byte-order mark.
pub fn decode(bytes: Vec<u8>) -> Result<String, ReadError> {
    // UTF-16 starts with its byte-order mark, or with an ASCII character beside a zero byte.
    let text = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(ReadError::Utf32),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => decode_utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => decode_utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(locate_bad_byte)?,
    };
    match text.strip_prefix('\u{feff}') {
        Some(rest) => Ok(rest.into()),
        None => Ok(text),
    }
}

fn decode_utf16(bytes: &[u8], to_unit: fn([u8; 2]) -> u16) -> Result<String, ReadError> {
    let (pairs, left_over) = bytes.as_chunks();
    if !left_over.is_empty() {
        return Err(ReadError::DamagedUtf16);
    }
    let units = pairs.iter().copied().map(to_unit);
    let text: Result<String, _> = char::decode_utf16(units).collect();
    text.map_err(|_| ReadError::DamagedUtf16)
}

fn locate_bad_byte(error: FromUtf8Error) -> ReadError {
    let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
    ReadError::NotUtf8 {
        line: 1 + valid.iter().filter(|byte| **byte == b'\n').count(),
        byte: rest.first().copied().unwrap_or(0),
    }
}
