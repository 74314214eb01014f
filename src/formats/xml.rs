//! XML elements, as roxmltree parses them. They are copied out of the text, since XDMF joins those of several files.

use roxmltree::{Document, ParsingOptions};
use std::ops::Range;

use super::numbers;
use crate::error::{Error, Result, refuse};
use crate::text;

const MAX_DEPTH: usize = 64;
/// The most bytes that a file's entities may expand to.
const MAX_EXPANSION: usize = 1 << 30;

#[derive(Clone, Default)]
pub struct Node {
    /// Without its prefix.
    pub name: String,
    attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Node>,
}

impl Node {
    /// The root element.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes)?;
        check_entities(&text)?;
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        match Document::parse_with_options(text.trim_start(), options) {
            Ok(document) => Self::copy_of(document.root_element(), 1),
            Err(cause) => refuse!("the XML is cut off or malformed: {cause}"),
        }
    }

    fn copy_of(element: roxmltree::Node, depth: usize) -> Result<Self> {
        if depth > MAX_DEPTH {
            refuse!("the XML is nested deeper than the limit, {MAX_DEPTH}");
        }
        let (attributes, children) = (element.attributes(), element.children());
        let elements = children.clone().filter(roxmltree::Node::is_element);
        Ok(Self {
            name: element.tag_name().name().into(),
            attributes: attributes.map(|pair| (pair.name().into(), pair.value().into())).collect(),
            text: children
                .filter(roxmltree::Node::is_text)
                .filter_map(|part| part.text())
                .collect(),
            children: elements
                .map(|child| Self::copy_of(child, depth + 1))
                .collect::<Result<_>>()?,
        })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|attribute| attribute.0.eq_ignore_ascii_case(name))
            .map(|attribute| &attribute.1[..])
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| Error::input(format!("a <{}> lacks its `{name}`", self.name)))
    }

    pub fn count(&self, name: &str) -> Result<Option<usize>> {
        self.get(name)
            .filter(|text| !text.is_empty())
            .map(|text| numbers::whole(numbers::parse(text.trim())?))
            .transpose()
    }

    /// An attribute that has `N` numbers.
    pub fn numbers<const N: usize>(&self, name: &str) -> Result<Option<[f64; N]>> {
        let parse = |text| {
            numbers::parse_all(text)?
                .try_into()
                .map_err(|_| Error::input(format!("`{name}` needs {N} numbers")))
        };
        self.get(name).map(parse).transpose()
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn child(&self, name: &str) -> Result<&Self> {
        let found = self.children.iter().find(|child| child.name == name);
        found.ok_or_else(|| Error::input(format!("a <{}> lacks its <{name}>", self.name)))
    }
}

/// The parser bounds how often one entity may lead to others, but not how much text they make together.
fn check_entities(text: &str) -> Result<()> {
    const MOST_NESTED: usize = 256;
    let Some((_, declarations)) = text.split_once("<!ENTITY") else { return Ok(()) };
    let declarations = declarations.rsplit_once("]>").map_or(declarations, |(before, _)| before);
    let longest = declarations.split("<!ENTITY").map(str::len).max().unwrap_or(0);
    let each = longest * if declarations.contains('&') { MOST_NESTED } else { 1 };
    if each.saturating_mul(text.matches('&').count()) > MAX_EXPANSION {
        refuse!("an XML entity is used so often that it may expand beyond the limit, 1 GiB");
    }
    Ok(())
}

/// Where some bytes first stand in others.
pub fn find(bytes: &[u8], wanted: &[u8]) -> Option<Range<usize>> {
    bytes
        .windows(wanted.len())
        .position(|window| window == wanted)
        .map(|start| start..start + wanted.len())
}
