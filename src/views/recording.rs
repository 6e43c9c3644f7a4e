//! Keeps the features of one pass over a layer, so that its second table needs no pass of its own.
//!
//! They are held as the bytes of a view are: in memory while they are few, and then on disk.

use std::io::{self, BufRead, Read, Write};
use std::time::{Duration, Instant};

use glam::DVec3;
use serde_json::Value;

use crate::scene::i3s::{Feature, I3sLayer};
use crate::source::{Bytes, Error, Result, Revision};
use crate::store::cache::{self, Weighted};
use crate::store::decode;
use crate::store::spool::Spool;

const NAME: &str = "the features of a layer";
/// Others may change a folder, and no revision tells of that.
const LIFE_IF_MUTABLE: Duration = Duration::from_secs(1);

// Each value starts with one of these bytes. All but null go on with eight more.
const NULL: u8 = 0;
const UNSIGNED: u8 = 1;
const SIGNED: u8 = 2;
const FLOAT: u8 = 3;
/// The number is a length, and so many bytes follow.
const TEXT: u8 = 4;
const JSON: u8 = 5;

/// Takes the features of a pass. A failure to keep them costs only another pass.
pub struct Recorder {
    spool: Option<Spool>,
    row: Vec<u8>,
    lacks_values: bool,
}

impl Recorder {
    pub fn new(lacks_values: bool) -> Self {
        Self {
            spool: Some(Spool::default()),
            row: Vec::new(),
            lacks_values,
        }
    }

    pub fn push(&mut self, feature: &Feature) {
        let row = &mut self.row;
        row.clear();
        put(row, &feature.id.into());
        put_bytes(row, TEXT, feature.folder.as_bytes());
        row.push(feature.center.is_some().into());
        for along in feature.center.iter().flat_map(DVec3::to_array) {
            row.extend(along.to_le_bytes());
        }
        row.extend(feature.values.len().to_le_bytes());
        for value in feature.values.iter().chain(&feature.unreadable) {
            put(row, value);
        }
        self.spool.take_if(|spool| spool.write_all(row).is_err());
    }

    /// `revision` is that of the layer before the pass began.
    pub fn keep(self, layer: &I3sLayer, revision: Revision) {
        if let Some(Ok(bytes)) = self.spool.map(|it| it.finish(NAME)) {
            let recording = Recording {
                bytes,
                lacks_values: self.lacks_values,
                revision,
                made: Instant::now(),
            };
            cache::insert(layer.cache_key(), recording);
        }
    }
}

/// The features of a whole pass.
#[derive(Clone)]
pub struct Recording {
    bytes: Bytes,
    pub lacks_values: bool,
    revision: Revision,
    made: Instant,
}

impl Weighted for Recording {
    fn weight(&self) -> u64 {
        self.bytes.weight()
    }
}

impl Recording {
    /// Takes a layer's recording out of the cache, and returns it unless it is outdated.
    pub fn take(layer: &I3sLayer, revision: Revision) -> Option<Self> {
        let kept: Self = cache::get(layer.cache_key())?;
        cache::remove::<Self>(layer.cache_key());
        let is_fresh = layer.source.origin().is_immutable || kept.made.elapsed() < LIFE_IF_MUTABLE;
        (kept.revision == revision && is_fresh).then_some(kept)
    }

    pub fn for_each(&self, mut visit: impl FnMut(Feature) -> Result<()>) -> Result<()> {
        let (mut input, mut folder) = (decode::buffered(&*self.bytes), Value::Null);
        let failed = |cause| Error::io(NAME, cause);
        while !input.fill_buf().map_err(failed)?.is_empty() {
            visit(self.next(&mut input, &mut folder).map_err(failed)?)?;
        }
        Ok(())
    }

    fn next<'a>(&self, input: &mut impl Read, folder: &'a mut Value) -> io::Result<Feature<'a>> {
        let id = value(input)?.as_u64();
        *folder = value(input)?;
        let has_center = array(input)? == [1];
        let mut along = || array(input).map(f64::from_le_bytes);
        let center = match has_center {
            true => Some(DVec3::new(along()?, along()?, along()?)),
            false => None,
        };
        let values = (0..usize::from_le_bytes(array(input)?)).map(|_| value(input));
        Ok(Feature {
            id,
            folder: folder.as_str().unwrap_or_default(),
            center,
            values: values.collect::<io::Result<_>>()?,
            unreadable: self.lacks_values.then(|| value(input)).transpose()?,
        })
    }
}

fn put(row: &mut Vec<u8>, value: &Value) {
    match (value, value.as_u64(), value.as_i64(), value.as_f64()) {
        (Value::Null, ..) => row.push(NULL),
        (Value::String(text), ..) => put_bytes(row, TEXT, text.as_bytes()),
        (_, Some(number), ..) => put_number(row, UNSIGNED, number),
        (_, _, Some(number), _) => put_number(row, SIGNED, number.cast_unsigned()),
        (.., Some(number)) => put_number(row, FLOAT, number.to_bits()),
        _ => put_bytes(row, JSON, value.to_string().as_bytes()),
    }
}

fn put_number(row: &mut Vec<u8>, kind: u8, number: u64) {
    row.push(kind);
    row.extend(number.to_le_bytes());
}

fn put_bytes(row: &mut Vec<u8>, kind: u8, bytes: &[u8]) {
    put_number(row, kind, bytes.len() as u64);
    row.extend(bytes);
}

fn array<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

fn value(input: &mut impl Read) -> io::Result<Value> {
    let [kind] = array(input)?;
    if kind == NULL {
        return Ok(Value::Null);
    }
    let number = u64::from_le_bytes(array(input)?);
    Ok(match kind {
        UNSIGNED => number.into(),
        SIGNED => number.cast_signed().into(),
        FLOAT => f64::from_bits(number).into(),
        TEXT => io::read_to_string(input.take(number))?.into(),
        _ => serde_json::from_reader(input.take(number))?,
    })
}
