//! From the bytes of a file, as an editor saved them, to text and back.

use super::limits;

/// How characters are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    Utf8,
    /// A superset of Latin-1, and the fallback for bytes that are not UTF-8.
    Windows1252,
    /// UTF-16 or UTF-32.
    Wide {
        width: usize,
        big_endian: bool,
    },
}

const UTF16_LE: Charset = Charset::Wide { width: 2, big_endian: false };
const UTF16_BE: Charset = Charset::Wide { width: 2, big_endian: true };

const MARKS: [(&[u8], Charset); 5] = [
    (b"\xEF\xBB\xBF", Charset::Utf8),
    (b"\xFF\xFE\0\0", Charset::Wide { width: 4, big_endian: false }),
    (b"\0\0\xFE\xFF", Charset::Wide { width: 4, big_endian: true }),
    (b"\xFF\xFE", UTF16_LE),
    (b"\xFE\xFF", UTF16_BE),
];

/// What Windows-1252 has at 0x80 to 0x9F; elsewhere a byte is its own code point.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8D}', 'Ž', '\u{8F}',
    '\u{90}', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9D}', 'ž', 'Ÿ',
];

/// How a file was saved, so that it can be written back the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    mark: &'static [u8],
    charset: Charset,
    line_end: &'static str,
}

/// Why bytes are not a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// It is longer than [`limits::BYTES`].
    #[error("the program is larger than the limit of {} MiB", limits::BYTES >> 20)]
    TooLarge,
    /// It has a NUL character.
    #[error("this is a binary file, not Viper text: it has a NUL character on line {0}")]
    Binary(usize),
    /// It starts as UTF-16 or UTF-32 and does not go on so.
    #[error("this file starts as UTF-{0} but is damaged or binary")]
    Damaged(usize),
}

/// The text of a file, with no byte-order mark and with `\n` for every line end.
pub fn decode(bytes: &[u8]) -> Result<(String, Encoding), DecodeError> {
    if bytes.len() > limits::BYTES {
        return Err(DecodeError::TooLarge);
    }
    let marked = MARKS.into_iter().find(|(mark, _)| bytes.starts_with(mark));
    let (mark, mut charset) = marked.unwrap_or_else(|| (b"", unmarked(bytes)));
    let bytes = &bytes[mark.len()..];
    let mut text = match (charset, std::str::from_utf8(bytes)) {
        (Charset::Wide { width, big_endian }, _) => {
            wide(bytes, width, big_endian).ok_or(DecodeError::Damaged(width * 8))?
        }
        (_, Ok(text)) => text.to_owned(),
        (_, Err(_)) => {
            charset = Charset::Windows1252;
            let special = |byte: u8| WINDOWS_1252.get(usize::from(byte.wrapping_sub(0x80)));
            bytes.iter().map(|&byte| special(byte).copied().unwrap_or(byte.into())).collect()
        }
    };
    let mut line_end = "\n";
    if let Some(at) = text.find('\r') {
        if !text[..at].contains('\n') {
            line_end = if text[at..].starts_with("\r\n") { "\r\n" } else { "\r" };
        }
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    match text.find('\0') {
        Some(at) => Err(DecodeError::Binary(text[..at].matches('\n').count() + 1)),
        None => Ok((text, Encoding { mark, charset, line_end })),
    }
}

/// Viper text starts with ASCII, so UTF-16 without a mark shows by its zero bytes.
fn unmarked(bytes: &[u8]) -> Charset {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => UTF16_LE,
        [0, 1..=127, 0, 1..=127, ..] => UTF16_BE,
        _ => Charset::Utf8,
    }
}

fn wide(bytes: &[u8], width: usize, big_endian: bool) -> Option<String> {
    if !bytes.len().is_multiple_of(width) {
        return None;
    }
    let shift_in = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
    let units = bytes.chunks(width).map(|unit| match big_endian {
        true => unit.iter().fold(0, shift_in),
        false => unit.iter().rev().fold(0, shift_in),
    });
    match width {
        2 => char::decode_utf16(units.map(|unit| unit as u16)).map(Result::ok).collect(),
        _ => units.map(char::from_u32).collect(),
    }
}

impl Encoding {
    /// The bytes for `text`, whose characters must be ASCII or come from the decoded file.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let text = text.replace('\n', self.line_end);
        let mut bytes = self.mark.to_vec();
        match self.charset {
            Charset::Utf8 => bytes.extend(text.bytes()),
            Charset::Windows1252 => bytes.extend(text.chars().map(|c| {
                let special = WINDOWS_1252.iter().position(|&special| special == c);
                special.map_or(c as u8, |index| 0x80 + index as u8)
            })),
            Charset::Wide { width, big_endian } => {
                let mut put = |unit: u32| match big_endian {
                    true => bytes.extend(&unit.to_be_bytes()[4 - width..]),
                    false => bytes.extend(&unit.to_le_bytes()[..width]),
                };
                match width {
                    2 => text.encode_utf16().for_each(|unit| put(unit.into())),
                    _ => text.chars().for_each(|c| put(c.into())),
                }
            }
        }
        bytes
    }
}
