//! An attribute buffer holds the values of one field in one node.

use serde_json::Value;

use super::schema::{AttributeStorage, HeaderField, read_header};
use super::{Layer, LayerType, Quirk, QuirkKind};
use crate::format::scalar::Scalar;
use crate::format::text::Charset;
use crate::format::{Error, Result, lepcc};

/// A column keeps a buffer's bytes as they are, and makes a value when asked for one.
pub struct Column {
    bytes: Vec<u8>,
    shape: Shape,
    pub quirks: Vec<Quirk>,
}

enum Shape {
    Numbers(Numbers),
    /// The offsets say where each string starts, and where the last one ends.
    Text(Vec<u32>, Charset),
}

#[derive(Clone, Copy)]
struct Numbers {
    scalar: Scalar,
    components: usize,
    /// [`Scalar::null`] stands for null, as it does in all but point clouds.
    nullable: bool,
    /// A date counts milliseconds since 1970.
    is_date: bool,
}

impl Column {
    pub fn decode(layer: &Layer, storage: &AttributeStorage, bytes: &[u8]) -> Result<Self> {
        let is_cloud = layer.kind() == LayerType::PointCloud;
        let numbers = |scalar, components| Numbers {
            scalar,
            components,
            nullable: !is_cloud,
            is_date: layer.is_date(storage),
        };
        match storage.encoding.to_ascii_lowercase().as_str() {
            "lepcc-rgb" => return Ok(Self::of_colors(lepcc::colors(bytes)?.into_flattened())),
            "lepcc-intensity" => {
                let values = lepcc::intensities(bytes)?.into_iter();
                let values = values.flat_map(u16::to_le_bytes).collect();
                return Ok(Self::whole(values, numbers(Scalar::UInt16, 1)));
            }
            _ => {}
        }
        let element = storage.declared_element()?;
        let standard = element.standard_header();
        let is_count = |field: &HeaderField| field.property.trim().eq_ignore_ascii_case("count");
        if !storage.header.is_empty() && !storage.header.iter().any(is_count) {
            return Err(Error::new("the layer declares no count in its header"));
        }
        if element.is_text() {
            let ([count], start) = read_header(&storage.header, standard, ["count"], bytes)?;
            return Self::text(count, &bytes[start..], layer.charset);
        }
        let numbers = numbers(element.scalar()?, element.components()?);
        if is_cloud && storage.header.is_empty() {
            if !bytes.len().is_multiple_of(numbers.stride()) {
                let size = bytes.len();
                return Err(Error::new(format!(
                    "{size} bytes are no whole number of values"
                )));
            }
            return Ok(Self::whole(bytes.to_vec(), numbers));
        }
        let ([count], start) = read_header(&storage.header, standard, ["count"], bytes)?;
        Self::counted(count, numbers, start, bytes)
    }

    /// Takes a red, a green and a blue byte for each point.
    pub fn of_colors(colors: Vec<u8>) -> Self {
        let numbers = Numbers {
            scalar: Scalar::UInt8,
            components: 3,
            nullable: false,
            is_date: false,
        };
        Self::whole(colors, numbers)
    }

    fn whole(bytes: Vec<u8>, numbers: Numbers) -> Self {
        Self {
            bytes,
            shape: Shape::Numbers(numbers),
            quirks: Vec::new(),
        }
    }

    fn counted(count: u64, numbers: Numbers, header_end: usize, bytes: &[u8]) -> Result<Self> {
        let size = (count as usize).saturating_mul(numbers.stride());
        let aligned = header_end.next_multiple_of(numbers.scalar.size());
        let is_unpadded = aligned > header_end && bytes.len() - header_end == size;
        let rest = bytes.get(if is_unpadded { header_end } else { aligned }..);
        let (values, extra) = (rest.and_then(|rest| rest.split_at_checked(size)))
            .ok_or_else(|| too_short(bytes.len(), count))?;
        let mut column = Self::whole(values.to_vec(), numbers);
        column.quirks.extend(QuirkKind::trailing(extra.len()));
        if is_unpadded && count > 0 {
            let cause = "no padding before its 8-byte values";
            column.quirks.push(QuirkKind::ShortBuffer.because(cause));
        }
        Ok(column)
    }

    fn text(count: u64, body: &[u8], charset: Charset) -> Result<Self> {
        let (sizes, text) = (body.split_at_checked((count as usize).saturating_mul(4)))
            .ok_or_else(|| too_short(body.len(), count))?;
        let (mut starts, mut end, mut not_utf8) = (vec![0], 0, 0);
        for size in sizes.as_chunks::<4>().0 {
            let string = (text[end..].get(..u32::from_le_bytes(*size) as usize))
                .ok_or_else(|| Error::new("its strings run past its end"))?;
            not_utf8 += usize::from(charset.decode(string).1);
            end += string.len();
            starts.push(end as u32);
        }
        let mut quirks = Vec::from_iter(QuirkKind::trailing(text.len() - end));
        if not_utf8 > 0 {
            let nor = charset.name().map(|name| format!(" or {name}"));
            let cause = format!(
                "{not_utf8} of {count} strings are not UTF-8{}; -o charset=NAME names their encoding",
                nor.unwrap_or_default()
            );
            quirks.push(QuirkKind::BadText.because(cause));
        }
        Ok(Self {
            bytes: text[..end].to_vec(),
            shape: Shape::Text(starts, charset),
            quirks,
        })
    }

    pub fn count(&self) -> usize {
        match &self.shape {
            Shape::Numbers(numbers) => self.bytes.len() / numbers.stride(),
            Shape::Text(starts, _) => starts.len() - 1,
        }
    }

    /// Returns the type, the components of a value and the bytes, unless it is text.
    pub fn numbers(&self) -> Option<(Scalar, usize, &[u8])> {
        match self.shape {
            Shape::Numbers(numbers) => Some((numbers.scalar, numbers.components, &self.bytes)),
            Shape::Text(..) => None,
        }
    }

    /// Returns the stored bytes of one value.
    pub fn cell(&self, row: usize) -> &[u8] {
        match &self.shape {
            Shape::Numbers(numbers) => &self.bytes[row * numbers.stride()..][..numbers.stride()],
            Shape::Text(starts, _) => &self.bytes[starts[row] as usize..starts[row + 1] as usize],
        }
    }

    /// Returns null, a number, text, or an array for a value of several components.
    pub fn value(&self, row: usize) -> Value {
        let bytes = self.cell(row);
        match &self.shape {
            Shape::Numbers(numbers) if numbers.components == 1 => numbers.value(bytes),
            Shape::Numbers(numbers) => {
                let components = bytes.chunks(numbers.scalar.size());
                components.map(|bytes| numbers.value(bytes)).collect()
            }
            Shape::Text(..) if bytes.is_empty() => Value::Null,
            Shape::Text(_, charset) => charset.decode(bytes).0.trim_end_matches('\0').into(),
        }
    }
}

impl Numbers {
    fn stride(self) -> usize {
        self.scalar.size() * self.components
    }

    fn value(self, bytes: &[u8]) -> Value {
        let scalar = self.scalar;
        let value: Value = match (scalar, scalar.signed(bytes)) {
            (_, signed) if self.nullable && scalar.null() == Some(signed) => Value::Null,
            // By its shortest digits, so that 0.1 does not become 0.10000000149.
            (Scalar::Float32, _) => {
                let digits = (scalar.float(bytes) as f32).to_string();
                digits.parse::<f64>().ok().into()
            }
            (Scalar::Float64, _) => scalar.float(bytes).into(),
            (_, signed) if scalar.is_signed() => signed.into(),
            _ => scalar.bits(bytes).into(),
        };
        let instant = value.as_f64().filter(|_| self.is_date);
        match instant.and_then(|at| jiff::Timestamp::from_millisecond(at as i64).ok()) {
            Some(instant) => format!("{instant:.3}").into(),
            None => value,
        }
    }
}

fn too_short(size: usize, count: u64) -> Error {
    Error::new(format!("{size} bytes are too few for its {count} values"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn decode(value_type: &str, field_type: &str, parts: &[&[u8]]) -> Result<Value> {
        let layer = json!({
            "fields": [{"name": "a", "type": field_type}],
            "attributeStorageInfo": [{"name": "a", "attributeValues": {"valueType": value_type}}],
        });
        let layer = Layer::parse(layer.to_string().as_bytes()).unwrap();
        let column = Column::decode(&layer, &layer.attribute_storage_info[0], &parts.concat())?;
        Ok((0..column.count()).map(|row| column.value(row)).collect())
    }

    const ONE: &[u8] = &[1, 0, 0, 0];

    #[test]
    fn values_are_exact_with_or_without_padding() {
        for padding in [&[0; 4][..], &[]] {
            let decoded = decode("UInt64", "", &[ONE, padding, &u64::MAX.to_le_bytes()]);
            assert_eq!(decoded, Ok(json!([u64::MAX])));
        }
        let single = decode("Float32", "", &[ONE, &0.1_f32.to_le_bytes()]);
        assert_eq!(single, Ok(json!([0.1])));
    }

    #[test]
    fn a_date_that_is_a_number_becomes_iso_8601() {
        let parts: [&[u8]; 3] = [ONE, &[0; 4], &(-86_400_000_f64).to_le_bytes()];
        let decoded = decode("Float64", "esriFieldTypeDate", &parts);
        assert_eq!(decoded, Ok(json!(["1969-12-31T00:00:00.000Z"])));
    }

    #[test]
    fn a_count_is_not_trusted() {
        for value_type in ["Int32", "String"] {
            let error = decode(value_type, "", &[&[0xff; 12]]).unwrap_err();
            assert!(
                error
                    .to_string()
                    .ends_with("too few for its 4294967295 values")
            );
        }
    }
}
