//! XDMF's data items: inline, in HDF5 or in raw files; whole, in slabs, or joined.

use super::tree::{MAX_HOPS, Tree, word};
use crate::error::{Result, refuse};
use crate::formats::Place;
use crate::formats::hdf::{self, Slab};
use crate::formats::numbers::{self, Binary, Kind, indices, whole};
use crate::formats::xml::Node;

pub struct Document {
    pub place: Place,
    pub tree: Tree,
}

/// The slowest comes first.
pub fn dimensions(node: &Node) -> Result<Vec<usize>> {
    let text = node.get("Dimensions").or(node.get("NumberOfElements")).unwrap_or_default();
    numbers::parse_all(text)?.into_iter().map(whole).collect()
}

impl Document {
    pub fn children_called<'a>(&'a self, node: &'a Node, name: &str) -> Result<Vec<&'a Node>> {
        Ok(self.tree.children(node)?.into_iter().filter(|child| child.name == name).collect())
    }

    /// The values of each of an element's data items.
    pub fn items(&self, node: &Node) -> Result<Vec<Vec<f64>>> {
        self.items_below(node, 0)
    }

    fn items_below(&self, node: &Node, depth: usize) -> Result<Vec<Vec<f64>>> {
        self.children_called(node, "DataItem")?
            .into_iter()
            .map(|item| self.item(item, None, depth))
            .collect()
    }

    fn item(&self, item: &Node, slab: Option<Slab>, depth: usize) -> Result<Vec<f64>> {
        if depth > MAX_HOPS {
            refuse!("its data items are nested deeper than the limit, {MAX_HOPS}, or form a loop");
        }
        let text = item.text.trim();
        let all = match (&word(item, ["ItemType", "Type"])[..], &word(item, ["Format"; 2])[..]) {
            ("hyperslab", _) if let [selection, data] = self.tree.children(item)?[..] => {
                let slab = slab_of(&self.item(selection, None, depth + 1)?)?;
                self.item(data, Some(slab), depth + 1)?
            }
            ("function", _) => {
                joined(item.get("Function").unwrap_or(text), self.items_below(item, depth + 1)?)?
            }
            ("uniform" | "", "hdf") => return self.in_hdf5(text, slab),
            ("uniform" | "", "xml" | "") => numbers::parse_all(text)?,
            ("uniform" | "", "binary") => self.raw(item)?,
            (kind, format) => {
                refuse!("a data item of type `{kind}` and format `{format}` is not supported")
            }
        };
        // What includes and functions repeat counts too.
        self.tree.spend(if depth > 0 { all.len() / 1024 } else { 0 })?;
        match slab {
            None => Ok(all),
            Some(slab) => select(&all, &dimensions(item)?, &slab),
        }
    }

    fn in_hdf5(&self, text: &str, slab: Option<Slab>) -> Result<Vec<f64>> {
        // OpenGeoSys appends `|starts:strides:counts:sizes`.
        let (name, selected) =
            text.split_once('|').map_or((text, None), |(name, slab)| (name, Some(slab)));
        let selected = selected.map(|slab| {
            slab_of(&numbers::parse_all(&slab.split(':').take(3).collect::<Vec<_>>().join(" "))?)
        });
        let Some((file, dataset)) = name.rsplit_once(':') else {
            refuse!("`{name}` should be FILE:DATASET")
        };
        let file = hdf::open(&self.place.child(file)?.path)?;
        Ok(hdf::read(&file, dataset.trim(), selected.transpose()?.or(slab).as_ref())?.0)
    }

    fn raw(&self, item: &Node) -> Result<Vec<f64>> {
        if item.get("Compression").is_some_and(|method| !method.eq_ignore_ascii_case("raw")) {
            refuse!("compressed raw data are not supported; save them in HDF5");
        }
        let (kind, bytes) = match (
            &word(item, ["NumberType", "DataType"])[..],
            item.count("Precision")?.unwrap_or(4),
        ) {
            ("char", _) => (Kind::Signed, 1),
            ("uchar", _) => (Kind::Unsigned, 1),
            ("short", _) => (Kind::Signed, 2),
            ("ushort", _) => (Kind::Unsigned, 2),
            ("int", bytes @ (1 | 2 | 4 | 8)) => (Kind::Signed, bytes),
            ("uint", bytes @ (1 | 2 | 4 | 8)) => (Kind::Unsigned, bytes),
            ("float" | "", bytes @ (4 | 8)) => (Kind::Real, bytes),
            (kind, bytes) => {
                refuse!("raw numbers of type `{kind}` and precision {bytes} are not supported")
            }
        };
        let data = self.place.child(item.text.trim())?.bytes()?;
        let data = data.get(item.count("Seek")?.unwrap_or(0)..).unwrap_or_default();
        let length =
            dimensions(item)?.into_iter().fold(bytes, usize::saturating_mul).min(data.len());
        Ok(Binary { kind, bytes, is_big_endian: word(item, ["Endian"; 2]) == "big" }
            .decode(&data[..length]))
    }
}

/// From the starts, the strides and the counts.
fn slab_of(numbers: &[f64]) -> Result<Slab> {
    let (numbers, rank) = (indices(numbers)?, numbers.len() / 3);
    Ok((0..rank).map(|axis| [0, 1, 2].map(|row| numbers[row * rank + axis] as usize)).collect())
}

fn select(all: &[f64], shape: &[usize], slab: &Slab) -> Result<Vec<f64>> {
    let fits = |(&[start, stride, count], &size): (&[usize; 3], &usize)| {
        stride > 0 && count > 0 && stride.saturating_mul(count - 1).saturating_add(start) < size
    };
    let total = shape.iter().copied().fold(1, usize::saturating_mul);
    if shape.len() != slab.len() || total != all.len() || !slab.iter().zip(shape).all(fits) {
        refuse!("a hyperslab does not fit its data");
    }
    let mut places = vec![0];
    for (&[start, stride, count], size) in slab.iter().zip(shape) {
        places = places
            .iter()
            .flat_map(|row| (0..count).map(move |at| row * size + start + at * stride))
            .collect();
    }
    Ok(places.into_iter().map(|place| all[place]).collect())
}

/// The one function that writers use, which makes a vector of scalars: `JOIN($0, $1, 0*$1)`.
fn joined(function: &str, items: Vec<Vec<f64>>) -> Result<Vec<f64>> {
    let text: String = function.split_whitespace().collect::<String>().to_lowercase();
    let term = |term: &str| {
        let (factor, item) = term.split_once('*').unwrap_or(("1", term));
        let item = items.get(item.strip_prefix('$')?.parse::<usize>().ok()?)?;
        Some((factor.parse::<f64>().ok()?, item)).filter(|term| term.1.len() == items[0].len())
    };
    let list = text.strip_prefix("join(").and_then(|list| list.strip_suffix(')'));
    let terms = list.and_then(|list| list.split(',').map(term).collect::<Option<Vec<_>>>());
    let Some(terms) = terms.filter(|all| all.len() <= 9) else {
        refuse!(
            "the function `{}` is not supported; only a JOIN of items of one length is",
            function.trim()
        );
    };
    Ok((0..items[0].len())
        .flat_map(|at| terms.iter().map(move |(factor, item)| factor * item[at]))
        .collect())
}
