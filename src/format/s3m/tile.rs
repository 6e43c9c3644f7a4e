//! This file reads a tile's payload as a whole. Every byte of it belongs to a section, and each
//! section is read to its end.

use foldhash::HashMap;

use super::container::{Unpacked, Version};
use super::cursor::Cursor;
use super::material::{self, Material};
use super::patch::Patch;
use super::skeleton::{self, Skeleton};
use super::texture::{Encoding, Texture};
use crate::format::Result;
use crate::format::scalar::Scalar;

const HAS_FEATURE_IDS: u32 = 1;
const BINARY_FEATURE_IDS: u32 = 1;

/// A payload is cut into its sections, for those who need only one.
pub struct Sections<'a> {
    version: Version,
    patches: Cursor<'a>,
    skeletons: Cursor<'a>,
    textures: Cursor<'a>,
    materials: &'a [u8],
    feature_ids: Option<Cursor<'a>>,
}

/// A tile is the decoded payload of one `.s3mb` file.
#[derive(Default)]
pub struct Tile<'a> {
    pub patches: Vec<Patch>,
    pub skeletons: Vec<Skeleton>,
    pub materials: Vec<Material>,
    pub textures: Vec<Texture<'a>>,
    /// This lists what the tile holds that we do not decode, each as a phrase.
    pub lacking: Vec<String>,
}

impl<'a> Sections<'a> {
    /// Returns `None` for a version whose payload we do not know.
    pub fn of(tile: &'a Unpacked) -> Result<Option<Self>> {
        let known = [Version::V1, Version::V2, Version::V3, Version::V3_01];
        let Some(version) = tile.version.filter(|version| known.contains(version)) else {
            return Ok(None);
        };
        let payload = Cursor::new(&tile.payload).with_charset(tile.charset);
        payload.whole(|payload| {
            let options = payload.u32()?;
            let patches = payload.stream()?;
            let skeletons = payload.stream()?;
            if version < Version::V3 {
                // No standard has this. It is SuperMap's first copy of the feature ids, which its
                // readers skip.
                payload.blob()?;
            }
            let textures = payload.stream()?;
            let materials = payload.blob()?;
            let mut feature_ids = None;
            if options & HAS_FEATURE_IDS != 0 {
                let is_binary = version < Version::V3 || payload.u32()? == BINARY_FEATURE_IDS;
                feature_ids =
                    Some(payload.stream()?).filter(|ids| is_binary && ids.remaining() > 0);
            }
            if payload.remaining() > 0 {
                // A producer's own extensions follow, as JSON.
                payload.blob()?;
            }
            Ok(Some(Self {
                version,
                patches,
                skeletons,
                textures,
                materials,
                feature_ids,
            }))
        })
    }

    pub fn patches(&self) -> Result<Vec<Patch>> {
        (self.patches.clone())
            .whole(|stream| stream.list(|stream| Patch::read(stream, self.version)))
    }

    pub fn textures(&self) -> Result<Vec<Texture<'a>>> {
        (self.textures.clone()).whole(|stream| stream.list(Texture::read))
    }
}

impl<'a> Tile<'a> {
    pub fn parse(tile: &'a Unpacked) -> Result<Self> {
        let Some(sections) = Sections::of(tile)? else {
            let lack = match tile.version {
                Some(version) => format!("the payload of S3M {version}"),
                None => "the payload of a .s3m tile, from before S3M 1.0".to_owned(),
            };
            return Ok(Self {
                lacking: vec![lack],
                ..Self::default()
            });
        };
        let mut tile = Self {
            patches: sections.patches()?,
            textures: sections.textures()?,
            materials: material::parse(&tile.charset.to_utf8(sections.materials))?,
            ..Self::default()
        };
        let read = skeleton::read_all(sections.skeletons, sections.version, &mut tile.lacking)?;
        tile.skeletons = read.skeletons;
        if read.is_complete {
            if tile.names_absent_skeletons() {
                tile.lacking.push("skeletons kept outside the tile".into());
            }
            if let Some(stream) = sections.feature_ids {
                stream.whole(|stream| tile.read_feature_ids(stream, sections.version))?;
            }
        }
        tile.note_what_else_lacks();
        Ok(tile)
    }

    fn skeletons_by_name(&self) -> HashMap<String, usize> {
        let names = self.skeletons.iter().map(|skeleton| skeleton.name.clone());
        names.zip(0..).collect()
    }

    fn names_absent_skeletons(&self) -> bool {
        let held = self.skeletons_by_name();
        let geodes = self.patches.iter().flat_map(|patch| &patch.geodes);
        (geodes.flat_map(|geode| &geode.skeletons)).any(|name| !held.contains_key(name))
    }

    fn read_feature_ids(&mut self, stream: &mut Cursor, version: Version) -> Result<()> {
        let places = self.skeletons_by_name();
        stream.list(|stream| {
            let skeleton = places
                .get(&stream.name()?)
                .map(|&at| &mut self.skeletons[at]);
            // A run of vertices is a start and a count; before 3.0 an instance is one number.
            let is_instanced = skeleton.as_ref().is_some_and(|s| s.instance_count > 0);
            let run_size = if is_instanced && version < Version::V3 {
                4
            } else {
                8
            };
            let mut runs = Vec::new();
            let ids = stream.list(|stream| {
                let (id, count) = (stream.u32()?, stream.count()?);
                stream.reserve_geometry(count, size_of::<(u32, [usize; 2])>())?;
                for run in stream.records(count, run_size)?.chunks(run_size) {
                    let [start, length] = Scalar::UInt32.floats(run).map(|it| it as usize);
                    runs.push((id, start..start + if run_size == 4 { 1 } else { length }));
                }
                Ok(id)
            })?;
            if let Some(skeleton) = skeleton {
                (skeleton.feature_ids, skeleton.feature_runs) = (ids, runs);
            }
            Ok(())
        })?;
        Ok(())
    }

    fn note_what_else_lacks(&mut self) {
        if self.patches.iter().any(|patch| patch.is_animated) {
            self.lacking.push("animations".into());
        }
        let held: foldhash::HashSet<_> = (self.textures.iter())
            .filter(|texture| !texture.data.is_empty())
            .map(|texture| &texture.name)
            .collect();
        for used in self.materials.iter().flat_map(|m| &m.base_texture) {
            if !held.contains(&used.name) {
                self.lacking.push("textures kept outside the tile".into());
            } else if used.is_transformed {
                self.lacking.push("texture matrices".into());
            }
        }
        for texture in &self.textures {
            if let Encoding::Other(_) | Encoding::Webp = texture.encoding {
                self.lacking
                    .push(format!("{} textures", texture.encoding.name()));
            }
        }
        self.lacking.sort();
        self.lacking.dedup();
    }
}
