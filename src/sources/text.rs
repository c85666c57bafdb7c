//! Files as people save them: UTF-8 or UTF-16, with or without a byte-order mark.

use std::{fs::File, io::Read, path::Path};

use crate::engine::limits;

/// Reads a file, or standard input for `-`.
pub fn read(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let most = limits::FILE_BYTES as u64 + 1;
    let read = match path.to_str() {
        Some("-") => std::io::stdin().take(most).read_to_end(&mut bytes),
        _ => File::open(path).and_then(|file| {
            bytes.reserve(file.metadata()?.len().min(most) as usize);
            file.take(most).read_to_end(&mut bytes)
        }),
    };
    match read.map_err(|error| format!("cannot be read: {error}"))? {
        length if length > limits::FILE_BYTES => {
            Err(format!("is larger than {} MiB", limits::FILE_BYTES >> 20))
        }
        _ => decode(bytes),
    }
}

pub fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let text = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("is UTF-32: save it as UTF-8".into()),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let (before, after) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            let line = 1 + before.iter().filter(|byte| **byte == b'\n').count();
            let byte = after.first().unwrap_or(&0);
            format!("line {line} holds the byte 0x{byte:02X}, which is not UTF-8; it may be a legacy code page, so save it as UTF-8")
        })?,
    };
    Ok(text
        .strip_prefix('\u{feff}')
        .map(Into::into)
        .unwrap_or(text))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<String, _>>()
        .ok();
    text.filter(|_| odd.is_empty())
        .ok_or_else(|| "is damaged UTF-16: save it as UTF-8".into())
}
