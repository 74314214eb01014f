//! A case's text and overrides, read as TOML; and where each key came from, for messages.

use serde::{Deserialize, Serialize};
use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::io::Read;
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::builtin::{BUILT_IN, built_in};
use super::schema::{CaseFile, KEYS, WORDS};
use crate::error::{Error, Result, refuse, suggestion};
use crate::formula::Scope;
use crate::text;

const MAX_BYTES: u64 = 4 << 20;
const SHAPE_KEYS: [&str; 7] = ["shape", "size", "center", "radius", "lower", "upper", "hole"];

#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    /// Names the default output folder.
    pub name: String,
    /// Stands for the case in messages.
    pub label: String,
    folder: std::ffi::OsString,
    text: String,
    overrides: Vec<String>,
    /// Unless the user has never seen the text.
    has_lines: bool,
    /// Whether a mesh from memory takes the place of the text's.
    has_other_mesh: bool,
    /// The line of each key, to three levels. A case may have thousands.
    #[serde(skip)]
    lines: OnceCell<HashMap<String, usize>>,
}

impl Source {
    pub fn from_text(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            label: name.into(),
            folder: "".into(),
            text: text.into(),
            overrides: Vec::new(),
            has_lines: true,
            has_other_mesh: false,
            lines: OnceCell::new(),
        }
    }

    pub fn from_table(name: &str, table: &Table) -> Self {
        Self { has_lines: false, ..Self::from_text(name, &table.to_string()) }
    }

    /// A case file, or else the built-in case of that name.
    pub fn find(path: &Path) -> Result<Self> {
        let label = path.display().to_string();
        if let Some(text) = built_in(&label).filter(|_| !path.is_file()) {
            return Ok(Self::from_text(&label.to_lowercase(), text));
        }
        let mut bytes = Vec::new();
        if let Err(cause) = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        {
            let (names, with_ending) = (BUILT_IN.map(|case| case.0), format!("{label}.toml"));
            let nearby = Path::new(&with_ending).is_file().then_some(&with_ending[..]);
            let help = nearby.map_or_else(
                || suggestion(&label, names),
                |file| format!("; did you mean `{file}`?"),
            );
            refuse!(
                "cannot read the case file {label}: {cause}{help}\n    The built-in cases are {}.",
                names.join(", ")
            );
        }
        if bytes.starts_with(b"$MeshFormat") {
            refuse!(
                "{label} is a mesh, not a case; name it in a case file, as `file` under [mesh]"
            );
        }
        if bytes.len() as u64 > MAX_BYTES {
            refuse!("{label} is longer than the limit for a case file, {} MiB", MAX_BYTES >> 20);
        }
        let stem = path
            .file_stem()
            .map(|stem| stem.to_string_lossy())
            .filter(|stem| !stem.trim_matches('.').is_empty());
        let (name, folder) = (stem.unwrap_or("case".into()), path.parent().unwrap_or(path).into());
        let text = text::decode(&bytes).map_err(|error| error.at(&label))?;
        Ok(Self { label, folder, ..Self::from_text(&name, &text) })
    }

    pub fn with(mut self, overrides: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.overrides.extend(overrides.into_iter().map(Into::into));
        self
    }

    pub fn with_other_mesh(self) -> Self {
        Self { has_other_mesh: true, ..self }
    }

    /// A path from the file is relative to the file. One from the command line is relative to
    /// the working directory, if it is found there.
    pub fn resolve(&self, key: &str, path: &str) -> PathBuf {
        let beside = self.beside(path.as_ref());
        if self.is_overridden(key) && (Path::new(path).exists() || !beside.exists()) {
            path.into()
        } else {
            beside
        }
    }

    /// A path that is relative to the case file.
    pub fn beside(&self, path: &Path) -> PathBuf {
        Path::new(&self.folder).join(path)
    }

    /// A key with the place where it was given.
    pub fn locate(&self, key: &str) -> String {
        if self.is_overridden(key) {
            return format!("--set {key}");
        }
        match self
            .lines
            .get_or_init(|| lines_of_keys(&self.text))
            .get(key)
            .filter(|_| self.has_lines)
        {
            Some(line) => format!("{}, line {line}, {key}", self.label),
            None => format!("{}, {key}", self.label),
        }
    }

    pub(super) fn read(&self) -> Result<CaseFile> {
        let mut table: Table = self.text.parse().map_err(|error| self.explain_syntax(&error))?;
        if let Some(Value::Table(mesh)) = table.get_mut("mesh").filter(|_| self.has_other_mesh) {
            mesh.retain(|key, _| {
                !SHAPE_KEYS.contains(&key) && !["file", "scale", "plane"].contains(&key)
            });
        }
        for assignment in &self.overrides {
            self.apply(assignment, &mut table)?;
        }
        self.check_keys(&table)?;
        self.check_definitions(&table)?;
        if let Some(start @ Value::Datetime(_)) =
            table.get_mut("time").and_then(|keys| keys.get_mut("start"))
        {
            *start = start.to_string().into();
        }
        for [section, key] in WORDS {
            if let Some(Value::String(word)) =
                table.get_mut(section).and_then(|keys| keys.get_mut(key))
            {
                *word = word.trim().to_lowercase();
            }
        }
        serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
            let path = error.path().to_string();
            let key = path.split('[').next().unwrap_or(&path);
            let message = (error.inner().message())
                .replace("unknown variant", "unknown word")
                .replace("invalid type:", "found")
                .replace("i64", "a whole number")
                .replace("a boolean", "true or false")
                .replace("a sequence", "a list in square brackets");
            Error::input(message).at(self.locate(key))
        })
    }

    fn is_overridden(&self, key: &str) -> bool {
        let covers = |set: &str| {
            key.strip_prefix(set).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.overrides
            .iter()
            .filter_map(|assignment| assignment.split_once('='))
            .any(|(set, _)| covers(set.trim()))
    }

    fn apply(&self, assignment: &str, root: &mut Table) -> Result<()> {
        let Some((key, text)) =
            assignment.split_once('=').map(|(key, text)| (key.trim(), text.trim()))
        else {
            refuse!("--set {assignment}: write KEY=VALUE, as in --set scheme.degree=2");
        };
        let value = match text.parse::<Value>() {
            Ok(value) if !value.is_datetime() => value,
            _ if text.starts_with('[') => refuse!(
                "--set {key}: {text} is not a TOML list; quote its words, as in '[\"x\", \"y\"]'"
            ),
            _ => Value::String(text.into()),
        };
        // A name in the third place may have dots, but a slice and a side have keys of their own.
        let members = [
            ("output.slices.", &["at", "normal"][..]),
            ("boundary.sides.", &["value", "wall", "flux"]),
        ];
        let is_member = |(table, members): (&str, &[&str])| {
            key.strip_prefix(table)
                .and_then(|rest| rest.rsplit_once('.'))
                .is_some_and(|key_of_line| members.contains(&key_of_line.1))
        };
        let depth = 3 + usize::from(members.into_iter().any(is_member));
        let mut parts: Vec<_> = key.splitn(depth, '.').map(|part| part.trim_matches('"')).collect();
        let (last, mut table) = (parts.pop().unwrap_or_default(), root);
        for part in parts {
            let entry = table.entry(part).or_insert_with(|| Table::new().into());
            table = entry
                .as_table_mut()
                .ok_or_else(|| Error::input(format!("--set {key}: `{part}` is not a table")))?;
        }
        // A choice on the command line displaces the file's rival choice.
        let displaced: &[&str] = match (key, value.as_str()) {
            ("mesh.file", _) => &SHAPE_KEYS,
            ("mesh.shape", Some(word)) if word.eq_ignore_ascii_case("disk") => {
                &["file", "lower", "upper", "hole"]
            }
            ("mesh.shape", _) => &["file", "scale", "center", "radius"],
            ("equation.flux", _) => &["velocity", "carried", "divergence"],
            ("equation.velocity", _) => &["flux"],
            _ => &[],
        };
        for rival in
            displaced.iter().filter(|&rival| !self.is_overridden(&key.replace(last, rival)))
        {
            table.remove(*rival);
        }
        table.insert(last.into(), value);
        Ok(())
    }

    fn check_keys(&self, root: &Table) -> Result<()> {
        let unknown = |path: &str, key: &str, known: &[&str]| {
            let home = KEYS.iter().find(|table| table.1.contains(&key));
            let help = match (home, suggestion(key, known.iter().copied())) {
                (Some((table, _)), _) => {
                    format!("; it belongs under [{table}], as `{table}.{key}`")
                }
                (None, help) if help.is_empty() => {
                    format!("; the keys here are {}", known.join(", "))
                }
                (None, help) => help,
            };
            Err(Error::input(format!("unknown key{help}")).at(self.locate(path)))
        };
        for (section, value) in root {
            let mut keys = value.as_table().into_iter().flat_map(Table::keys);
            let Some((_, known)) = KEYS.iter().find(|table| table.0 == section) else {
                let path = keys
                    .map(|key| format!("{section}.{key}"))
                    .find(|path| self.is_overridden(path));
                return unknown(
                    path.as_ref().unwrap_or(section),
                    section,
                    &KEYS.iter().map(|table| table.0).collect::<Vec<_>>(),
                );
            };
            if !value.is_table() {
                refuse!(
                    "{}: this is a table; write [{section}] above its keys",
                    self.locate(section)
                );
            }
            if let Some(key) = keys.find(|key| !known.is_empty() && !known.contains(&key.as_str()))
            {
                return unknown(&format!("{section}.{key}"), key, known);
            }
        }
        Ok(())
    }

    /// Refuses an override of a definition that nothing uses. A misspelt one would do nothing.
    fn check_definitions(&self, root: &Table) -> Result<()> {
        let Some(definitions) = root.get("define").and_then(Value::as_table) else { return Ok(()) };
        let set = |assignment: &'_ String| {
            Some(
                assignment
                    .split_once('=')?
                    .0
                    .trim()
                    .strip_prefix("define.")?
                    .trim_matches('"')
                    .to_owned(),
            )
        };
        let overridden: Vec<_> = self.overrides.iter().filter_map(set).collect();
        let (mut used, mut pending) =
            (BTreeSet::new(), Vec::from_iter(root.values().filter(|_| !overridden.is_empty())));
        while let Some(value) = pending.pop() {
            match value {
                Value::Table(table) => pending.extend(table.values()),
                Value::Array(list) => pending.extend(list),
                Value::String(text) => used.extend(Scope::names_in(text)),
                _ => {}
            }
        }
        let Some(name) = overridden.iter().find(|name| !used.contains(&name[..])) else {
            return Ok(());
        };
        let help = suggestion(
            name,
            definitions.keys().map(String::as_str).filter(|name| used.contains(name)),
        );
        refuse!("--set define.{name}: no formula uses `{name}`{help}")
    }

    /// The number and the text of the line that holds a byte.
    fn line_at(&self, byte: usize) -> (usize, &str) {
        let before = self.text.as_bytes().iter().take(byte).filter(|&&byte| byte == b'\n').count();
        (before + 1, self.text.split('\n').nth(before).unwrap_or_default())
    }

    fn explain_syntax(&self, error: &toml::de::Error) -> Error {
        let (number, line) = self.line_at(error.span().map_or(0, |span| span.start));
        let code = line.split('#').next().unwrap_or(line);
        let value = code.split_once('=').map_or("", |pair| pair.1.trim());
        let is_decimal_comma = |window: &[u8]| matches!(window, [b'0'..=b'9', b',', b'0'..=b'9']);
        let remedy = if code.contains(['“', '”', '‘', '’', '„', '«', '»']) {
            "; replace the curly quotes with straight ones (\")"
        } else if code.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}', '\u{3000}']) {
            "; the line has a no-break or invisible space, so retype its spaces"
        } else if value.starts_with('"') && value.contains('\\') {
            "; in a path, write / for \\"
        } else if value.starts_with(['"', '\'']) || value.is_empty() {
            ""
        } else if value.contains(['\u{2212}', '\u{2013}']) {
            "; replace the typeset minus (−) with a hyphen (-)"
        } else if !value.starts_with('[') && value.as_bytes().windows(3).any(is_decimal_comma) {
            "; write a decimal point, not a decimal comma, and do not part thousands"
        } else if ["true", "false"].contains(&&*value.to_lowercase()) {
            "; write true and false in lower case"
        } else {
            "; words and formulas need quotes, and a number needs a digit on each side of its point"
        };
        let shown: String =
            line.chars().take(120).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Error::input(format!(
            "{}, line {number}: {}{remedy}\n    {shown}",
            self.label,
            error.message().trim()
        ))
    }
}

fn lines_of_keys(text: &str) -> HashMap<String, usize> {
    let Ok(root) = DeTable::parse(text) else { return HashMap::new() };
    let ends: Vec<usize> = text.match_indices('\n').map(|end| end.0).collect();
    let (mut lines, mut pending) = (HashMap::new(), vec![(String::new(), root.get_ref(), 1)]);
    while let Some((prefix, table, depth)) = pending.pop() {
        for (name, value) in table.iter() {
            let key = format!("{prefix}{}", name.get_ref());
            if let (DeValue::Table(inner), ..3) = (value.get_ref(), depth) {
                pending.push((format!("{key}."), inner, depth + 1));
            }
            lines.insert(key, 1 + ends.partition_point(|&end| end < name.span().start));
        }
    }
    lines
}
