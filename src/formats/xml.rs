//! An XML document as a plain tree, with limits on its depth and its entities.

use std::ops::Range;
use xmlparser::{ElementEnd, EntityDefinition, Token, Tokenizer};

use super::numbers;
use crate::error::{Error, Result, refuse};

const MAX_DEPTH: usize = 64;
const MAX_ENTITY_BYTES: usize = 1000;

#[derive(Clone, Default)]
pub struct Node {
    /// Without its prefix.
    pub name: String,
    attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Node>,
}

impl Node {
    /// The root element. With `is_cut_short`, the text may end inside it.
    pub fn parse(text: &str, is_cut_short: bool) -> Result<Self> {
        let (mut open, mut entities) = (vec![Self::default()], Vec::new());
        let mut room = text.len() + (1 << 20);
        let close = |open: &mut Vec<Self>| {
            let node = open.pop().expect("the tokenizer pairs the tags");
            open.last_mut()
                .map(|parent| parent.children.push(node))
                .ok_or_else(|| Error::input("a tag is closed twice"))
        };
        for token in Tokenizer::from(text.trim_start()) {
            let depth = open.len();
            let node = open.last_mut().expect("the document is open");
            match token.map_err(|cause| {
                Error::input(format!("the XML is cut off or malformed: {cause}"))
            })? {
                Token::EntityDeclaration {
                    name,
                    definition: EntityDefinition::EntityValue(value),
                    ..
                } => {
                    if value.contains('&')
                        || value.len() > MAX_ENTITY_BYTES
                        || entities.len() > 1000
                    {
                        refuse!(
                            "the XML entity `{name}` expands further, or beyond the limit of {MAX_ENTITY_BYTES} bytes"
                        );
                    }
                    entities.push((name.as_str(), value.as_str()));
                }
                Token::ElementStart { .. } if depth > MAX_DEPTH => {
                    refuse!("the XML is nested deeper than the limit, {MAX_DEPTH}")
                }
                Token::ElementStart { local, .. } => {
                    open.push(Self { name: local.to_string(), ..Self::default() })
                }
                Token::Attribute { local, value, .. } => node
                    .attributes
                    .push((local.to_string(), unescape(&value, &entities, &mut room)?)),
                Token::ElementEnd { end: ElementEnd::Close(..) | ElementEnd::Empty, .. } => {
                    close(&mut open)?
                }
                Token::Text { text } => node.text += &unescape(&text, &entities, &mut room)?,
                Token::Cdata { text, .. } => node.text += &text,
                _ => {}
            }
        }
        while is_cut_short && open.len() > 1 {
            close(&mut open)?;
        }
        match open.pop().and_then(|mut document| document.children.pop()) {
            Some(root) if open.is_empty() => Ok(root),
            _ => refuse!("the XML is cut off: it ends inside an element"),
        }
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

fn unescape(text: &str, entities: &[(&str, &str)], room: &mut usize) -> Result<String> {
    const OWN: [(&str, &str); 5] =
        [("lt", "<"), ("gt", ">"), ("amp", "&"), ("quot", "\""), ("apos", "'")];
    let mut parts = text.split('&');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for (name, rest) in parts.map(|part| part.split_once(';').unwrap_or(("amp", part))) {
        let code = name
            .strip_prefix("#x")
            .map(|hex| u32::from_str_radix(hex, 16))
            .or(name.strip_prefix('#').map(str::parse));
        match (
            code.and_then(|code| char::from_u32(code.ok()?)),
            OWN.iter().chain(entities).find(|entity| entity.0 == name),
        ) {
            (Some(character), _) => plain.push(character),
            (_, Some((_, value))) if value.len() <= *room => {
                *room -= value.len();
                plain += value;
            }
            _ => refuse!(
                "an XML entity is not defined, or they expand to more than the file's own length"
            ),
        }
        plain += rest;
    }
    Ok(plain)
}

/// Where some bytes first stand in others.
pub fn find(bytes: &[u8], wanted: &[u8]) -> Option<Range<usize>> {
    bytes
        .windows(wanted.len())
        .position(|window| window == wanted)
        .map(|start| start..start + wanted.len())
}
