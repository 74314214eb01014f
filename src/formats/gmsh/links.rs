//! The `$Periodic` section.

use rustc_hash::FxHashMap;

use super::cursor::Cursor;
use super::version::{self, Version};
use crate::error::{Result, refuse};
use crate::mesh::Translation;
use crate::mesh::geometry::{Point, difference, distance, norm};

/// One entity as the image of another.
pub struct Link {
    dimension: i64,
    entity: i64,
    /// A 4 × 4 matrix, by rows.
    affine: Option<[f64; 16]>,
    /// Node tags: the image, then its source.
    pairs: Vec<[u64; 2]>,
}

pub fn read(cursor: &mut Cursor, version: Version) -> Result<Vec<Link>> {
    if version != Version::V2 {
        cursor.begin_data();
    }
    let count = version::tag(cursor, version)?;
    (0..cursor.fits(count, 8)?).map(|_| link(cursor, version)).collect()
}

fn link(cursor: &mut Cursor, version: Version) -> Result<Link> {
    let (dimension, entity, _source) = (cursor.integer()?, cursor.integer()?, cursor.integer()?);
    let has_affine = match version {
        Version::V41 => cursor.size()? == 16,
        // Binary 4.0 announces the matrix with a negative count.
        Version::V40 if cursor.in_binary() => {
            (cursor.clone().size()? as i64) < 0 && cursor.size().is_ok()
        }
        _ => cursor.accept("Affine"),
    };
    let affine = has_affine.then(|| cursor.reals()).transpose()?;
    let count = cursor.count(4)?;
    let mut tag = || version::tag(cursor, version);
    let pairs = (0..count).map(|_| Ok([tag()?, tag()?])).collect::<Result<_>>()?;
    Ok(Link { dimension, entity, affine, pairs })
}

/// The links between facets, as translations.
pub fn translations(
    links: &[Link],
    dimension: usize,
    points: &[Point],
    index_of: &FxHashMap<u64, u32>,
) -> Result<Vec<Translation>> {
    let mut translations = Vec::new();
    for link in links.iter().filter(|link| link.dimension == dimension as i64 - 1) {
        // A file may link nodes that it did not save.
        let known = |pair: &[u64; 2]| Some([*index_of.get(&pair[0])?, *index_of.get(&pair[1])?]);
        let pairs: Vec<[u32; 2]> = link.pairs.iter().filter_map(known).collect();
        let shift_of =
            |pair: &[u32; 2]| difference(points[pair[0] as usize], points[pair[1] as usize]);
        let Some(shift) = pairs.first().map(shift_of) else { continue };
        let turns = |matrix: [f64; 16]| {
            (0..12).any(|i| i % 4 < 3 && (matrix[i] - f64::from(i % 5 == 0)).abs() > 1e-9)
        };
        let strays = |pair| distance(shift_of(pair), shift) > 1e-6 * norm(shift);
        if link.affine.is_some_and(turns) || pairs.iter().any(strays) {
            refuse!(
                "the $Periodic link of entity {} is a rotation or another map that is not a \
                 translation; polder joins translated sides only, so drop mesh.periodic and give \
                 those sides boundary data",
                link.entity
            );
        }
        translations
            .push(Translation { shift, sources: pairs.iter().map(|pair| pair[1]).collect() });
    }
    Ok(translations)
}
