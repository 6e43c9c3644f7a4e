//! Reads a table as people save it: in any Unicode form or code page, with any common delimiter,
//! and with titles and empty rows. It is read as a stream, so its size costs no memory.

use std::io::{Read, Write};

use encoding_rs::{CoderResult, DecoderResult, Encoding, UTF_8, WINDOWS_1252};

use super::Result;
use crate::format::text::{self, Charset};
use crate::source::{self, Blob, Bytes};
use crate::staging::Refusal;
use crate::store::spool::Spool;

/// The header is sought in this many bytes, and in this many rows.
const HEAD_BYTES: usize = 1 << 20;
const HEAD_ROWS: usize = 100;
/// This row is read after the text. A quote that is never closed swallows it.
const END: &str = "\u{1}the end";
const NAME: &str = "the saved table";

/// A saved table in UTF-8, and how it is written.
pub struct Sheet {
    text: Bytes,
    delimiter: u8,
    terminator: u8,
    /// The header is the record after this many others.
    records_before: usize,
    pub header: Vec<String>,
    pub header_row: u64,
    /// Cells are padded with spaces, as the header shows.
    pub is_padded: bool,
    /// It is not Unicode, and no code page was named.
    pub is_encoding_guessed: bool,
}

/// One row that is not empty.
pub struct Row<'a> {
    /// A spreadsheet shows this number beside it.
    pub number: u64,
    pub cells: Vec<&'a str>,
    /// It is the last row and has no line break, so the file may have been cut in it.
    pub may_be_cut: bool,
}

impl Sheet {
    /// Takes the first row that has a cell named `id_name` for the header.
    pub fn open(bytes: Bytes, charset: Charset, id_name: &str) -> Result<Self> {
        if bytes.size() == 0 {
            return Err(Refusal::new("the file is empty").unfinished());
        }
        let (text, is_encoding_guessed) = to_utf8(bytes, charset)?;
        let head = text.head(HEAD_BYTES)?;
        let is_old_mac = head.contains(&b'\r') && {
            // Such a file may still have line feeds within its cells.
            let ends = |end| {
                head.split(|&byte| byte == b'"')
                    .step_by(2)
                    .any(|it| it.contains(end))
            };
            !ends(&b'\n') && ends(&b'\r')
        };
        let mut sheet = Self {
            text,
            delimiter: b',',
            terminator: if is_old_mac { b'\r' } else { b'\n' },
            records_before: 0,
            header: Vec::new(),
            header_row: 0,
            is_padded: false,
            is_encoding_guessed,
        };
        let unmarked = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
        let stated = unmarked.strip_prefix(b"sep=").and_then(|rest| rest.first());
        for &delimiter in stated.into_iter().chain(b",;\t|") {
            sheet.delimiter = delimiter;
            let (mut reader, mut counter) = (sheet.reader(&head[..]), Counter::default());
            let mut record = csv::ByteRecord::new();
            for before in 0..HEAD_ROWS {
                if !reader.read_byte_record(&mut record).unwrap_or(false) {
                    break;
                }
                sheet.header_row = counter.row(sheet.terminator, reader.position(), &record);
                let cells = Vec::from_iter(record.iter().map(String::from_utf8_lossy));
                if cells
                    .iter()
                    .any(|it| it.trim().eq_ignore_ascii_case(id_name))
                {
                    sheet.is_padded =
                        cells.len() > 1 && cells[1..].iter().all(|it| it.starts_with(' '));
                    sheet.header = cells.iter().map(|it| it.trim().to_owned()).collect();
                    sheet.records_before = before;
                    return Ok(sheet);
                }
            }
        }
        let cause = format!("no header has the column {id_name}, which says what feature a row is");
        Err(Refusal::new(cause).in_column(id_name).unfinished())
    }

    /// A line feed alone ends a row, because `awk` and `sed` add columns after the carriage return.
    fn reader<R: Read>(&self, text: R) -> csv::Reader<R> {
        csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(128 << 10)
            .delimiter(self.delimiter)
            .terminator(csv::Terminator::Any(self.terminator))
            .from_reader(text)
    }

    pub fn has_commas(&self) -> bool {
        self.delimiter == b','
    }

    /// Visits the rows below the header.
    pub fn for_each(&self, mut visit: impl FnMut(Row<'_>) -> Result<()>) -> Result<()> {
        let end = [&[self.terminator], END.as_bytes()].concat();
        let mut reader = self.reader(self.text.reader().chain(&end[..]));
        let (mut record, mut counter) = (csv::StringRecord::new(), Counter::default());
        let mut last_byte = [0];
        (self.text).read_exact_at(self.text.size() - 1, &mut last_byte)?;
        for position in 0.. {
            let has_record = reader.read_record(&mut record).map_err(Refusal::new)?;
            if !has_record || record.as_slice() == END {
                break;
            }
            let number = counter.row(self.terminator, reader.position(), record.as_byte_record());
            if record.as_slice().ends_with(END) {
                let cause = "a quote is opened and never closed";
                return Err(Refusal::new(cause).at(number + 1).unfinished());
            }
            let is_blank = |c: char| c.is_whitespace() || c.is_control();
            if position <= self.records_before || record.as_slice().chars().all(is_blank) {
                continue;
            }
            let cells = record.iter().map(|cell| match self.is_padded {
                true => cell.trim(),
                false => cell.strip_suffix('\r').unwrap_or(cell),
            });
            visit(Row {
                number,
                cells: cells.collect(),
                may_be_cut: reader.position().byte() > self.text.size() && last_byte != *b"\r",
            })?;
        }
        Ok(())
    }
}

/// Numbers rows as a spreadsheet does: empty lines count, and line breaks within cells do not.
#[derive(Default)]
struct Counter {
    records: u64,
    breaks_in_cells: u64,
}

impl Counter {
    fn row(&mut self, terminator: u8, after: &csv::Position, record: &csv::ByteRecord) -> u64 {
        self.records += 1;
        self.breaks_in_cells += memchr::memchr_iter(b'\n', record.as_slice()).count() as u64;
        let by_lines = (after.line() - 1).saturating_sub(self.breaks_in_cells);
        match terminator {
            b'\n' if self.records > 1 => by_lines,
            b'\n' => by_lines.max(1),
            _ => self.records,
        }
    }
}

/// Also says whether the encoding was guessed.
fn to_utf8(bytes: Bytes, charset: Charset) -> Result<(Bytes, bool)> {
    let marked = text::unicode_form(&bytes.head(4)?).map(|(encoding, _)| encoding);
    let unicode = marked.unwrap_or(UTF_8);
    let encoding = match (first_fault(&*bytes, unicode)?, marked) {
        (None, _) if unicode == UTF_8 => return Ok((bytes, false)),
        (None, _) => unicode,
        (Some(_), None) => charset.encoding().unwrap_or(WINDOWS_1252),
        (Some(line), Some(_)) => {
            let cause = format!(
                "it is not valid {}, which the file starts in",
                unicode.name()
            );
            return Err(Refusal::new(cause).at(line).unfinished());
        }
    };
    let (mut decoder, mut spool) = (encoding.new_decoder(), Spool::default());
    let mut convert = |mut piece: &[u8], is_last| loop {
        let mut text = String::with_capacity(64 << 10);
        let (result, read, _) = decoder.decode_to_string(piece, &mut text, is_last);
        (spool.write_all(text.as_bytes())).map_err(|cause| source::Error::io(NAME, cause))?;
        piece = &piece[read..];
        if result == CoderResult::InputEmpty {
            return Ok(());
        }
    };
    bytes.for_each_piece(|piece| convert(piece, false))?;
    convert(&[], true)?;
    Ok((
        spool.finish(NAME)?,
        marked.is_none() && charset.encoding().is_none(),
    ))
}

/// Returns the first line that is not valid in an encoding.
fn first_fault(bytes: &dyn Blob, encoding: &'static Encoding) -> Result<Option<u64>> {
    let (mut decoder, mut text) = (encoding.new_decoder(), vec![0; 64 << 10]);
    let (mut line, mut fault, mut left) = (1, None, bytes.size());
    bytes.for_each_piece(|mut piece| {
        left -= piece.len() as u64;
        while fault.is_none() {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(piece, &mut text, left == 0);
            line += memchr::memchr_iter(b'\n', &text[..written]).count() as u64;
            piece = &piece[read..];
            match result {
                DecoderResult::InputEmpty => break,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => fault = Some(line),
            }
        }
        Ok(())
    })?;
    Ok(fault)
}
