//! An XDMF document's includes and references.

use std::cell::Cell;

use crate::error::{Result, refuse};
use crate::formats::Place;
use crate::formats::xml::Node;

/// How often an include or a reference may lead to another.
pub const MAX_HOPS: usize = 16;

pub struct Tree {
    /// Its one child is the root element.
    pub document: Node,
    /// How many more elements may be visited, so that includes cannot multiply without end.
    pub effort: Cell<usize>,
}

impl Tree {
    pub fn spend(&self, effort: usize) -> Result<()> {
        let Some(left) = self.effort.get().checked_sub(effort) else {
            refuse!("its includes multiply beyond the limit, or form a loop");
        };
        self.effort.set(left);
        Ok(())
    }

    /// An element's children, with what each include stands for in its place.
    pub fn children<'a>(&'a self, node: &'a Node) -> Result<Vec<&'a Node>> {
        let mut found = Vec::new();
        node.children.iter().try_for_each(|child| self.expand(child, 0, &mut found)).map(|()| found)
    }

    fn expand<'a>(&'a self, node: &'a Node, hops: usize, found: &mut Vec<&'a Node>) -> Result<()> {
        self.spend(1)?;
        let pointer = match node.get("Reference") {
            Some("XML") => &node.text[..],
            Some(pointer) => pointer,
            None if node.name == "include"
                && node.children.iter().all(|child| child.name == "fallback") =>
            {
                node.require("xpointer")?
            }
            None if node.name == "include" => {
                return node.children.iter().try_for_each(|child| self.expand(child, hops, found));
            }
            None => {
                found.push(node);
                return Ok(());
            }
        };
        let targets = self.select(&self.document, pointer.trim())?;
        if hops > MAX_HOPS || targets.is_empty() {
            refuse!("the include of `{}` finds nothing, or forms a loop", pointer.trim());
        }
        targets.into_iter().try_for_each(|target| self.expand(target, hops + 1, found))
    }

    /// The part of XPointer that writers use: `element(/1/2)`, and paths with simple conditions.
    pub fn select<'a>(&self, document: &'a Node, pointer: &str) -> Result<Vec<&'a Node>> {
        let inside = |scheme: &str| pointer.strip_prefix(scheme)?.strip_suffix(')');
        if let Some(path) = inside("element(") {
            let child = |node: &'a Node, step: &str| {
                node.children.get(step.parse::<usize>().ok()?.checked_sub(1)?)
            };
            return Ok(path.split('/').skip(1).try_fold(document, child).into_iter().collect());
        }
        let (mut nodes, mut depth) = (vec![document], 0);
        let is_separator = |c: char| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            c == '/' && depth == 0
        };
        for step in inside("xpointer(").unwrap_or(pointer).split(is_separator).skip(1) {
            let mut next = Vec::new();
            for node in nodes {
                self.spend(1 + node.children.len() / 16)?;
                match step {
                    "" => descendants(node, &mut next),
                    _ => next.extend(matching(node, step)),
                }
            }
            nodes = next;
        }
        Ok(nodes)
    }
}

/// Puts what other files give into the includes that name them.
pub fn include_files(node: &mut Node, place: &Place, size: &mut usize) -> Result<()> {
    let Some(name) = node.get("href").filter(|name| node.name == "include" && !name.is_empty())
    else {
        return node.children.iter_mut().try_for_each(|child| include_files(child, place, size));
    };
    let other = place.child(name)?;
    let bytes = other.bytes()?;
    *size += bytes.len() + 10_000;
    if *size > 1 << 27 {
        refuse!("its includes multiply beyond the limit, 128 MiB");
    }
    let mut document = Node::default();
    document.children.push(Node::parse(&bytes)?);
    include_files(&mut document, &other, size)?;
    let tree = Tree { document, effort: Cell::new(1_000_000) };
    node.children = tree
        .select(&tree.document, node.get("xpointer").unwrap_or("/*"))?
        .into_iter()
        .cloned()
        .collect();
    Ok(())
}

/// An attribute that goes by either of two names, in lower case.
pub fn word(node: &Node, names: [&str; 2]) -> String {
    names.into_iter().find_map(|name| node.get(name)).unwrap_or_default().to_lowercase()
}

/// Only those that can hold a grid.
fn descendants<'a>(node: &'a Node, found: &mut Vec<&'a Node>) {
    found.push(node);
    let holds_more = |child: &&Node| {
        child.name != "Grid"
            || child.all("Grid").next().is_some()
            || child.get("Name").is_some() && node.name == "Domain"
    };
    node.children.iter().filter(holds_more).for_each(|child| descendants(child, found));
}

fn matching<'a>(parent: &'a Node, step: &str) -> Vec<&'a Node> {
    let mut parts = step.split('[');
    let name = parts.next().unwrap_or_default();
    let mut nodes: Vec<_> =
        parent.children.iter().filter(|child| name == "*" || child.name == name).collect();
    for condition in parts.map(|part| part.trim_end_matches(']').trim()) {
        if let Ok(position) = condition.parse::<usize>() {
            nodes = nodes.get(position.wrapping_sub(1)).copied().into_iter().collect();
        } else if let Some((key, value)) =
            condition.strip_prefix('@').and_then(|test| test.split_once('='))
        {
            nodes.retain(|node| {
                node.get(key.trim()) == Some(value.trim().trim_matches(['"', '\'']))
            });
        } else {
            nodes.retain(|node| {
                condition
                    .split(" or ")
                    .any(|test| test.trim().strip_prefix("self::") == Some(&node.name))
            });
        }
    }
    nodes
}
