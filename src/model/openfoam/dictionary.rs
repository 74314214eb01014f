//! OpenFOAM's dictionaries, with `$name` and `#include` as a hand-written field has them.

use std::path::Path;
use std::rc::Rc;

use super::stream::{Numbers, Stream, find};
use crate::error::{Result, refuse};

/// Of lists, dictionaries and included files together.
const MAX_NESTING: usize = 32;
/// All that `$name` and `#include` may add to a file.
const MAX_EXPANSIONS: usize = 100_000;

#[derive(Clone)]
pub enum Item {
    Word(Rc<str>),
    List(Rc<[Item]>),
    Numbers(Rc<Numbers>),
    Dictionary(Rc<Dictionary>),
}

#[derive(Clone, Default)]
pub struct Dictionary {
    pub entries: Vec<(Rc<str>, Rc<[Item]>)>,
}

impl Dictionary {
    pub fn get(&self, key: &str) -> Option<&[Item]> {
        self.entries.iter().rfind(|entry| *entry.0 == *key).map(|entry| &entry.1[..])
    }

    /// Without any quotes.
    pub fn word(&self, key: &str) -> Option<&str> {
        if let [Item::Word(word), ..] = self.get(key)? {
            Some(word.trim_matches('"'))
        } else {
            None
        }
    }

    pub fn child(&self, key: &str) -> Option<&Self> {
        if let [Item::Dictionary(child)] = self.get(key)? { Some(child) } else { None }
    }
}

/// Has `body` read what follows a file's header, given that. Errors name the file.
pub fn read<T>(path: &Path, body: impl FnOnce(&mut Stream, &Dictionary) -> Result<T>) -> Result<T> {
    let mut stream = Stream::open(path)?;
    let outcome = header(&mut stream).and_then(|header| body(&mut stream, &header));
    outcome.map_err(|error| error.at(stream.path.display()))
}

fn header(stream: &mut Stream) -> Result<Dictionary> {
    if !stream.is_at("FoamFile") {
        return Ok(Dictionary::default());
    }
    stream.word()?;
    stream.expect(b'{')?;
    let header = Parser::default().dictionary(stream, Some(b'}'))?;
    if header.word("format") == Some("binary") {
        stream.set_binary(header.word("arch").unwrap_or_default());
    }
    Ok(header)
}

/// The rest of a file.
pub fn entries(stream: &mut Stream) -> Result<Dictionary> {
    Parser::default().dictionary(stream, None)
}

/// A list of dictionaries with their names, as the patches and the zones are.
pub fn named_list(stream: &mut Stream) -> Result<Dictionary> {
    if stream.peek().is_some_and(|byte| byte.is_ascii_digit()) {
        stream.length()?;
    }
    let end = stream.accept(b'(').then_some(b')');
    Parser::default().dictionary(stream, end)
}

#[derive(Default)]
struct Parser {
    /// The dictionaries that are being read, from the outermost on.
    scopes: Vec<Dictionary>,
    depth: usize,
    expansions: usize,
}

impl Parser {
    /// Up to its `end`, or the file's.
    fn dictionary(&mut self, stream: &mut Stream, end: Option<u8>) -> Result<Dictionary> {
        self.scopes.push(Dictionary::default());
        self.deeper(|parser| parser.add_entries(stream, end))?;
        Ok(self.scopes.pop().expect("it was added"))
    }

    fn deeper<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            refuse!("it is nested deeper than the limit, {MAX_NESTING}");
        }
        self.depth += 1;
        read(self).inspect(|_| self.depth -= 1)
    }

    fn expand(&mut self, count: usize) -> Result<()> {
        self.expansions += count;
        if self.expansions > MAX_EXPANSIONS {
            refuse!("its `$` and `#include` add more than the limit, {MAX_EXPANSIONS} entries");
        }
        Ok(())
    }

    fn add_entries(&mut self, stream: &mut Stream, end: Option<u8>) -> Result<()> {
        while match end {
            Some(end) => !stream.accept(end),
            None => stream.peek().is_some(),
        } {
            if stream.accept(b';') {
                continue;
            }
            let key = stream.word()?;
            let added = if key.starts_with('#') {
                self.directive(stream, &key)?;
                Vec::new()
            } else if let Some([Item::Dictionary(other)]) = self.meaning(&key).as_deref() {
                self.expand(other.entries.len())?;
                other.entries.clone()
            } else if stream.accept(b'{') {
                vec![(
                    key.into(),
                    [Item::Dictionary(self.dictionary(stream, Some(b'}'))?.into())].into(),
                )]
            } else {
                vec![(key.into(), self.items(stream, b';')?.into())]
            };
            self.scopes.last_mut().expect("a dictionary is being read").entries.extend(added);
        }
        Ok(())
    }

    /// Only files of the case are included. OpenFOAM's own set the conditions on constraint patches, which polder knows by their types.
    fn directive(&mut self, stream: &mut Stream, name: &str) -> Result<()> {
        let argument = stream.word()?;
        let path = stream.path.with_file_name(argument.trim_matches('"'));
        if matches!(name, "#include" | "#includeIfPresent" | "#sinclude") && find(&path).is_some() {
            self.expand(100)?;
            self.deeper(|parser| read(&path, |included, _| parser.add_entries(included, None)))?;
        }
        Ok(())
    }

    /// What a word such as `$name` stands for.
    fn meaning(&self, word: &str) -> Option<Rc<[Item]>> {
        let name = word.strip_prefix('$')?.trim_matches(['{', '}', ':', '!', '/']);
        let mut entries = self.scopes.iter().flat_map(|scope| &scope.entries);
        entries.rfind(|entry| *entry.0 == *name).map(|entry| entry.1.clone())
    }

    fn items(&mut self, stream: &mut Stream, end: u8) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        while !stream.accept(end) {
            if stream.accept(b'(') {
                items.push(Item::List(self.deeper(|parser| parser.items(stream, b')'))?.into()));
            } else if stream.accept(b'{') {
                // It may be a uniform list or an expression, which has no semicolon.
                self.deeper(|parser| parser.items(stream, b'}'))?;
            } else if end == b'}' && stream.accept(b';') {
            } else {
                let word = stream.word()?;
                match (typed_list(stream, &word)?, self.meaning(&word)) {
                    (Some(numbers), _) => items.push(Item::Numbers(numbers.into())),
                    (_, Some(meaning)) => {
                        self.expand(meaning.len()).map(|()| items.extend_from_slice(&meaning))?
                    }
                    _ => items.push(Item::Word(word.into())),
                }
            }
        }
        Ok(items)
    }
}

/// The list that follows a word such as `List<vector>`.
fn typed_list(stream: &mut Stream, word: &str) -> Result<Option<Numbers>> {
    let components = match word {
        _ if !stream.peek().is_some_and(|byte| byte.is_ascii_digit()) => return Ok(None),
        "List<scalar>" | "List<sphericalTensor>" => 1,
        "List<vector>" => 3,
        "List<symmTensor>" => 6,
        "List<tensor>" => 9,
        "List<label>" => {
            let mut labels = Vec::new();
            stream.labels(&mut labels)?;
            return Ok(Some(Numbers {
                values: labels.into_iter().map(f64::from).collect(),
                repeats: 1,
            }));
        }
        _ => return Ok(None),
    };
    stream.scalars(components).map(Some)
}
