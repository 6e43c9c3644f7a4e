//! Joins many small glb files into one, and keeps neither their JSON nor their bytes in memory.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use foldhash::HashMap;
use indicatif::HumanBytes;
use md5::{Digest, Md5};
use serde_json::{Value, json};

use crate::export::job::Target;
use crate::export::plan::failure;
use crate::format;
use crate::source::{Error, Result};
use crate::store::spool;

/// A glb states its size in 32 bits.
pub const LIMIT: u64 = u32::MAX as u64;

/// The arrays of the document, in the order of [`LISTS`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum List {
    Nodes,
    Meshes,
    Materials,
    Textures,
    Samplers,
    Images,
    Accessors,
    Views,
}

const LISTS: [&str; 8] = [
    "nodes",
    "meshes",
    "materials",
    "textures",
    "samplers",
    "images",
    "accessors",
    "bufferViews",
];

pub fn too_large(target: Target, estimate: Option<u64>) -> Error {
    let size = estimate.map_or(String::new(), |size| {
        format!("about {}, which is ", HumanBytes(size))
    });
    let advice = "export a part with --bbox, a coarser level with --level, or OBJ or 3D Tiles";
    Error::unavailable(
        target.name,
        format!("would be {size}more than the 4 GiB that a glb can hold; {advice}"),
    )
}

/// A small glb that has been taken apart.
pub struct Fragment {
    document: Value,
    binary: Vec<u8>,
    /// The digest and the place of each image.
    images: Vec<(u128, Range<usize>)>,
}

fn index(value: &Value) -> usize {
    value.as_u64().unwrap_or(0) as usize
}

fn range_of(view: &Value) -> Range<usize> {
    let start = index(&view["byteOffset"]);
    start..start + index(&view["byteLength"])
}

impl Fragment {
    /// Takes a file that [`format::glb::Model::write`] gave.
    pub fn parse(mut file: Vec<u8>) -> format::Result<Self> {
        let end = 20 + u32::from_le_bytes(file.as_chunks().0[3]) as usize;
        let document: Value = serde_json::from_slice(&file[20..end])
            .map_err(|it| format::Error::new(it.to_string()))?;
        file.drain(..file.len().min(end + 8));
        let images = document["images"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|image| {
                let range = range_of(&document["bufferViews"][index(&image["bufferView"])]);
                (
                    u128::from_le_bytes(Md5::digest(&file[range.clone()]).into()),
                    range,
                )
            });
        Ok(Self {
            images: images.collect(),
            document,
            binary: file,
        })
    }

    /// Returns the bytes of its geometry, and the digest and the size of each image.
    pub fn sizes(&self) -> (usize, Vec<(u128, usize)>) {
        let images = Vec::from_iter(
            self.images
                .iter()
                .map(|(digest, range)| (*digest, range.len())),
        );
        (
            self.binary.len() - images.iter().map(|it| it.1).sum::<usize>(),
            images,
        )
    }

    fn take(&mut self, list: List) -> Vec<Value> {
        match self.document.get_mut(LISTS[list as usize]).map(Value::take) {
            Some(Value::Array(entries)) => entries,
            _ => Vec::new(),
        }
    }
}

/// A glb that is being written. Each array of its document, and its binary chunk, wait in a
/// temporary file until their sizes are known.
pub struct JoinedFile<'a> {
    target: Target<'a>,
    lists: Vec<(BufWriter<File>, usize)>,
    binary: BufWriter<File>,
    binary_size: u64,
    text_size: u64,
    /// An image, a sampler, a texture or a material is written once, and found by its digest.
    known: HashMap<(List, u128), usize>,
    extensions: Vec<Value>,
}

impl<'a> JoinedFile<'a> {
    pub fn new(target: Target<'a>) -> Result<Self> {
        let open = || spool::temp_file().map(BufWriter::new).map_err(failure);
        Ok(Self {
            target,
            lists: LISTS
                .iter()
                .map(|_| Ok((open()?, 0)))
                .collect::<Result<_>>()?,
            binary: open()?,
            binary_size: 0,
            text_size: 0,
            known: HashMap::default(),
            extensions: Vec::new(),
        })
    }

    fn push(&mut self, list: List, entry: &[u8]) -> Result<usize> {
        let (file, count) = &mut self.lists[list as usize];
        let comma = &b","[..usize::from(*count > 0)];
        file.write_all(comma)
            .and_then(|()| file.write_all(entry))
            .map_err(failure)?;
        *count += 1;
        self.text_size += (comma.len() + entry.len()) as u64;
        match self.text_size + self.binary_size > LIMIT {
            true => Err(too_large(self.target, None)),
            false => Ok(*count - 1),
        }
    }

    fn push_value(&mut self, list: List, entry: &Value) -> Result<usize> {
        self.push(
            list,
            &serde_json::to_vec(entry).map_err(|cause| failure(cause.into()))?,
        )
    }

    fn push_once(&mut self, list: List, entry: &Value) -> Result<usize> {
        let key = (
            list,
            u128::from_le_bytes(Md5::digest(entry.to_string()).into()),
        );
        let at = self
            .known
            .get(&key)
            .copied()
            .map_or_else(|| self.push_value(list, entry), Ok)?;
        Ok(*self.known.entry(key).or_insert(at))
    }

    fn push_view(&mut self, mut view: Value, bytes: &[u8]) -> Result<usize> {
        let padding = &[0; 3][..bytes.len().next_multiple_of(4) - bytes.len()];
        self.binary
            .write_all(bytes)
            .and_then(|()| self.binary.write_all(padding))
            .map_err(failure)?;
        view["byteOffset"] = self.binary_size.into();
        self.binary_size += (bytes.len() + padding.len()) as u64;
        self.push_value(List::Views, &view)
    }

    /// Takes in a fragment, and returns the text of the primitives of each of its nodes.
    pub fn add(&mut self, mut fragment: Fragment) -> Result<Vec<Vec<String>>> {
        let renumber = |entry: &mut Value, name: &str, new: &[usize]| {
            if let Some(number) = entry.get_mut(name) {
                *number = new[index(number)].into();
            }
        };
        let [
            mut images,
            mut samplers,
            mut textures,
            mut materials,
            mut accessors,
        ] = [const { Vec::new() }; 5];
        for (mut image, (digest, range)) in fragment
            .take(List::Images)
            .into_iter()
            .zip(&fragment.images)
        {
            if !self.known.contains_key(&(List::Images, *digest)) {
                let view = json!({"buffer": 0, "byteLength": range.len()});
                image["bufferView"] = self
                    .push_view(view, &fragment.binary[range.clone()])?
                    .into();
                let at = self.push_value(List::Images, &image)?;
                self.known.insert((List::Images, *digest), at);
            }
            images.push(self.known[&(List::Images, *digest)]);
        }
        for sampler in fragment.take(List::Samplers) {
            samplers.push(self.push_once(List::Samplers, &sampler)?);
        }
        for mut texture in fragment.take(List::Textures) {
            renumber(&mut texture, "source", &images);
            renumber(&mut texture, "sampler", &samplers);
            textures.push(self.push_once(List::Textures, &texture)?);
        }
        for mut material in fragment.take(List::Materials) {
            renumber_textures(&mut material, &textures);
            materials.push(self.push_once(List::Materials, &material)?);
        }
        // No two accessors share a view.
        let mut views = fragment.take(List::Views);
        for mut accessor in fragment.take(List::Accessors) {
            let view = views[index(&accessor["bufferView"])].take();
            let bytes = &fragment.binary[range_of(&view)];
            accessor["bufferView"] = self.push_view(view, bytes)?.into();
            accessors.push(self.push_value(List::Accessors, &accessor)?);
        }
        for used in fragment.document["extensionsUsed"]
            .as_array()
            .into_iter()
            .flatten()
        {
            if !self.extensions.contains(used) {
                self.extensions.push(used.clone());
            }
        }
        let mut meshes = fragment.take(List::Meshes);
        let nodes = fragment.take(List::Nodes).into_iter().map(|node| {
            let primitives = node
                .get("mesh")
                .and_then(|at| meshes[index(at)]["primitives"].as_array_mut());
            let texts = primitives.into_iter().flatten().map(|primitive| {
                renumber(primitive, "indices", &accessors);
                renumber(primitive, "material", &materials);
                for number in primitive["attributes"]
                    .as_object_mut()
                    .into_iter()
                    .flat_map(|it| it.values_mut())
                {
                    *number = accessors[index(number)].into();
                }
                primitive.to_string()
            });
            texts.collect()
        });
        Ok(nodes.collect())
    }

    /// Adds a node, unless it draws nothing. `head` is the text of its object, which has no mesh
    /// yet, and each of `primitives` is that of a list without its brackets.
    pub fn add_node(&mut self, head: &str, primitives: &[Vec<u8>]) -> Result<()> {
        let lists = Vec::from_iter(
            primitives
                .iter()
                .filter(|it| !it.is_empty())
                .map(Vec::as_slice),
        );
        if !lists.is_empty() {
            let mesh = self.push(
                List::Meshes,
                &[br#"{"primitives":["#, &lists.join(&b',')[..], b"]}"].concat(),
            )?;
            self.push(
                List::Nodes,
                format!(r#"{{"mesh":{mesh},{}"#, &head[1..]).as_bytes(),
            )?;
        }
        Ok(())
    }

    pub fn finish(mut self, name: &str, extras: &Value) -> Result<()> {
        let target = self.target;
        let mut document = json!({"asset": {"version": "2.0", "generator": "slpkfs"}, "scene": 0});
        if !self.extensions.is_empty() {
            document["extensionsUsed"] = self.extensions.into();
        }
        if self.binary_size > 0 {
            document["buffers"] = json!([{"byteLength": self.binary_size}]);
        }
        document["scenes"] = json!([{"name": name, "extras": extras}]);
        // The list of roots is written as text, since it has a number for every feature.
        let mut head = document.to_string();
        head.truncate(head.len() - "}]}".len());
        let roots = self.lists[List::Nodes as usize].1;
        head.extend((0..roots).map(|at| {
            if at == 0 {
                r#","nodes":[0"#.into()
            } else {
                format!(",{at}")
            }
        }));
        head += if roots > 0 { "]}]" } else { "}]" };
        let lists = LISTS
            .iter()
            .zip(&mut self.lists)
            .filter(|(_, (_, count))| *count > 0);
        let lists =
            Vec::from_iter(lists.map(|(name, (file, _))| (format!(r#","{name}":["#), file)));
        let brackets: usize = lists.iter().map(|(opening, _)| opening.len() + 1).sum();
        let text_size = (head.len() + brackets + 1) as u64 + self.text_size;
        let padded = text_size.next_multiple_of(4);
        let size = 20
            + padded
            + if self.binary_size > 0 {
                8 + self.binary_size
            } else {
                0
            };
        let size = u32::try_from(size).map_err(|_| too_large(target, None))?;

        let put = |bytes: &[u8]| target.put(bytes);
        let append = |file: &mut BufWriter<File>| {
            file.flush()
                .map_err(failure)
                .and_then(|()| target.append(file.get_ref()))
        };
        put([
            *b"glTF",
            2_u32.to_le_bytes(),
            size.to_le_bytes(),
            (padded as u32).to_le_bytes(),
            *b"JSON",
        ]
        .as_flattened())?;
        put(head.as_bytes())?;
        for (opening, file) in lists {
            put(opening.as_bytes())
                .and_then(|()| append(file))
                .and_then(|()| put(b"]"))?;
        }
        put(&b"}   "[..=(padded - text_size) as usize])?;
        if self.binary_size > 0 {
            put([(self.binary_size as u32).to_le_bytes(), *b"BIN\0"].as_flattened())?;
            append(&mut self.binary)?;
        }
        Ok(())
    }
}

/// In a material, only a reference to a texture has a member called `index`.
fn renumber_textures(entry: &mut Value, new: &[usize]) {
    for (name, member) in entry.as_object_mut().into_iter().flatten() {
        match &**name {
            "index" => *member = new[index(member)].into(),
            _ => renumber_textures(member, new),
        }
    }
}
