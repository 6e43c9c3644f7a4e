//! Writes features as Wavefront OBJ, with a material library and textures.
//!
//! Faces name their vertices by negative indices, and materials and textures are named by their
//! content. So a thread can write a feature without knowing what comes before it.

use std::collections::BTreeSet;
use std::io::{BufWriter, Write};

use foldhash::HashSet;
use glam::Vec3;
use md5::{Digest, Md5};

use super::content::{Content, Input};
use super::job::{Job, Target};
use super::meshes::{self, Frame, Piece};
use super::plan::{Joined, Joiner, Plan, Visit};
use crate::format::glb::{Alpha, Material, Mesh, Mode, Model, Slot};
use crate::format::media::Media;
use crate::source::Result;

/// The names of the files that go with `STEM.obj`.
pub struct Companions {
    pub library: String,
    pub textures: String,
}

impl Companions {
    /// OBJ cannot quote a name, so what would end one is replaced.
    pub fn of(stem: &str) -> Self {
        Self {
            library: format!("{}.mtl", word(stem)),
            textures: format!("{}_textures", word(stem)),
        }
    }

    /// Says whether a name is of the kind that textures are given.
    pub fn is_texture(name: &str) -> bool {
        let (digest, extension) = name.split_once('.').unwrap_or_default();
        digest.len() == 16
            && u64::from_str_radix(digest, 16).is_ok()
            && ["jpg", "png"].contains(&extension)
    }
}

/// A material as the library has it, and the files that it names.
struct Entry {
    name: String,
    text: String,
    images: Vec<(String, usize)>,
}

/// `add_texture` gets each texture once, with its name in the folder of textures.
pub fn write<C: Content>(
    input: &Input<C>,
    job: &Job,
    [target, library]: [Target; 2],
    companions: &Companions,
    add_texture: &mut dyn FnMut(&str, &[u8]) -> Result<()>,
) -> Result<()> {
    let plan = Plan::new(input, job, |_| Ok(()))?;
    let frame = Frame::new(&input.space, plan.survey.bounds);
    let [mut obj, mut mtl] = [target, library].map(|it| BufWriter::with_capacity(1 << 18, it.file));
    let mut size = 0;
    let mut put = |bytes: &[u8]| {
        size += bytes.len() as u64;
        target
            .admit(size)
            .and_then(|()| obj.write_all(bytes).map_err(|cause| target.failure(cause)))
    };
    let (description, name) = (frame.description(), &companions.library);
    put(format!(
        "# Metres east (x), up (y) and south (z) of the origin.\n# {description}\nmtllib {name}\n"
    )
    .as_bytes())?;
    let mut put_object = |(name, bodies): Joined<String>| {
        if bodies.iter().any(|body| !body.is_empty()) {
            put(format!("o {}\n", word(&name)).as_bytes())?;
        }
        bodies.iter().try_for_each(|body| put(body))
    };

    let make = |visit: Visit<C>| {
        let (model, pieces) = meshes::pieces(&plan, &frame, visit)?;
        let meshes = pieces.iter().flat_map(|piece| &piece.meshes);
        let used = BTreeSet::from_iter(meshes.map(|mesh| mesh.primitives[0].material));
        let digests = Vec::from_iter(model.textures.iter().map(|it| digest(&it.image)));
        let entries = Vec::from_iter(
            used.into_iter()
                .map(|at| (at, entry(&model, at, &digests, companions))),
        );
        let objects = pieces.into_iter().map(|piece| {
            let mut body = Vec::new();
            for mesh in &piece.meshes {
                let at = entries.partition_point(|(at, _)| *at < mesh.primitives[0].material);
                write_mesh(&mut body, &piece, mesh, &entries[at].1.name);
            }
            (piece.feature, piece.name, body)
        });
        Ok((Vec::from_iter(objects), entries, model))
    };
    let (mut joiner, mut written, mut notes) =
        (Joiner::default(), HashSet::default(), BTreeSet::new());
    plan.stream(make, |(objects, entries, mut model): (_, _, Model)| {
        notes.extend(model.notes.drain(..));
        for (_, Entry { name, text, images }) in entries {
            if written.insert(name.clone()) {
                write!(mtl, "newmtl {name}\n{text}\n").map_err(|cause| library.failure(cause))?;
            }
            for (name, at) in images
                .into_iter()
                .filter(|(name, _)| written.insert(name.clone()))
            {
                add_texture(&name, &model.textures[at].image)?;
            }
        }
        for (feature, name, body) in objects {
            joiner
                .add(feature, plan.parts_of(feature), name, body)?
                .map_or(Ok(()), &mut put_object)?;
        }
        Ok(())
    })?;
    while let Some(object) = joiner.next_incomplete()? {
        put_object(object)?;
    }
    notes
        .iter()
        .try_for_each(|note| put(format!("# Note: {note}\n").as_bytes()))?;
    obj.flush().map_err(|cause| target.failure(cause))?;
    mtl.flush().map_err(|cause| library.failure(cause))
}

/// Returns text as one word that can neither start a comment nor go on in the next line.
fn word(text: &str) -> String {
    text.replace(
        |it: char| it.is_whitespace() || it.is_control() || "#\\".contains(it),
        "_",
    )
}

fn digest(bytes: &[u8]) -> String {
    format!(
        "{:016x}",
        u128::from_le_bytes(Md5::digest(bytes).into()) as u64
    )
}

fn entry(
    model: &Model,
    material: Option<usize>,
    digests: &[String],
    companions: &Companions,
) -> Entry {
    let material = material.map_or_else(Material::default, |at| model.materials[at].clone());
    let unit = |value: f64| {
        if value.is_nan() {
            1.0
        } else {
            value.clamp(0.0, 1.0)
        }
    };
    let ([red, green, blue, alpha], glow) = (material.color.map(unit), material.emissive.map(unit));
    let is_opaque = material.alpha == Alpha::Opaque;
    let mut text = format!(
        "Kd {red:.4} {green:.4} {blue:.4}\nKs 0 0 0\nKe {:.4} {:.4} {:.4}\nd {:.4}\nillum 1\n",
        glow[0],
        glow[1],
        glow[2],
        if is_opaque { 1.0 } else { alpha },
    );
    let mut images = Vec::new();
    for &(slot, at) in &material.textures {
        let is_png = Media::sniff(&model.textures[at].image) != Some(Media::Jpeg);
        let name = format!("{}.{}", digests[at], if is_png { "png" } else { "jpg" });
        let keywords: &[&str] = match slot {
            Slot::Color if is_png && !is_opaque => &["map_Kd", "map_d"],
            Slot::Color => &["map_Kd"],
            Slot::Emissive => &["map_Ke"],
            Slot::Normal => &["norm"],
            Slot::MetallicRoughness | Slot::Occlusion => continue,
        };
        text.extend(
            keywords
                .iter()
                .map(|it| format!("{it} {}/{name}\n", companions.textures)),
        );
        images.push((name, at));
    }
    Entry {
        name: format!("m{}", digest(text.as_bytes())),
        text,
        images,
    }
}

fn write_mesh(out: &mut Vec<u8>, piece: &Piece, mesh: &Mesh, material: &str) {
    let mut line = |keyword: &str, numbers: &[f64], decimals: u32| {
        out.extend(keyword.as_bytes());
        numbers
            .iter()
            .for_each(|&number| decimal(out, number, decimals));
        out.push(b'\n');
    };
    line(&format!("usemtl {material}"), &[], 0);
    for (at, &position) in mesh.positions.iter().enumerate() {
        let [x, y, z] = (piece.anchor + Vec3::from(position).as_dvec3()).into();
        match mesh
            .colors
            .get(at)
            .map(|it| it.map(|channel| f64::from(channel) / 255.0))
        {
            Some([red, green, blue, _]) => line("v", &[x, y, z, red, green, blue], 4),
            None => line("v", &[x, y, z], 4),
        }
    }
    // OBJ has the origin of an image at its bottom.
    mesh.uvs
        .iter()
        .for_each(|&[u, v]| line("vt", &[u.into(), 1.0 - f64::from(v)], 6));
    let primitive = &mesh.primitives[0];
    let has_normals = !mesh.normals.is_empty() && primitive.mode == Mode::Triangles;
    mesh.normals
        .iter()
        .filter(|_| has_normals)
        .for_each(|it| line("vn", &it.map(f64::from), 4));
    let has_uvs = !mesh.uvs.is_empty() && primitive.mode == Mode::Triangles;
    for element in primitive.indices.chunks(primitive.mode as usize) {
        out.push(b"plf"[element.len() - 1]);
        for &index in element {
            out.push(b' ');
            let start = out.len();
            out.push(b'-');
            digits(out, mesh.positions.len() as u64 - u64::from(index), 1);
            let own = start..out.len();
            if has_uvs || has_normals {
                out.push(b'/');
            }
            if has_uvs {
                out.extend_from_within(own.clone());
            }
            if has_normals {
                out.push(b'/');
                out.extend_from_within(own);
            }
        }
        out.push(b'\n');
    }
}

/// Appends a space and a number with no trailing zeros, several times as fast as `write!` does.
fn decimal(out: &mut Vec<u8>, number: f64, decimals: u32) {
    let unit = 10_u64.pow(decimals);
    let steps = (number.abs() * unit as f64).round() as u64;
    out.extend(if number < 0.0 && steps > 0 {
        &b" -"[..]
    } else {
        b" "
    });
    digits(out, steps / unit, 1);
    if !steps.is_multiple_of(unit) {
        out.push(b'.');
        digits(out, steps % unit, decimals as usize);
        while out.pop_if(|digit| *digit == b'0').is_some() {}
    }
}

fn digits(out: &mut Vec<u8>, mut number: u64, least: usize) {
    let start = out.len();
    while number > 0 || out.len() < start + least {
        out.push(b'0' + (number % 10) as u8);
        number /= 10;
    }
    out[start..].reverse();
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn a_number_reads_back(steps in prop_oneof![-20_000..20_000_i64, -(1_i64 << 40)..1 << 40]) {
            let (mut text, number) = (Vec::new(), steps as f64 / 1e4);
            super::decimal(&mut text, number, 4);
            prop_assert_eq!(String::from_utf8(text).unwrap(), format!(" {number}"));
        }
    }
}
