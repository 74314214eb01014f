//! Cuts a formula into tokens.

/// What is wrong with a formula, and at which byte.
#[derive(Debug)]
pub struct Mistake {
    pub at: usize,
    pub message: String,
}

impl Mistake {
    pub fn new<T>(at: usize, message: impl Into<String>) -> Result<T, Self> {
        Err(Self { at, message: message.into() })
    }

    /// The message, then the formula around the place with a mark under it.
    pub fn show(&self, formula: &str) -> String {
        const CONTEXT: usize = 40;
        let flat = |c: char| if c.is_whitespace() || c.is_control() { ' ' } else { c };
        let (before, after) = formula.split_at(self.at);
        let column = before.chars().count();
        let before: String =
            before.chars().skip(column.saturating_sub(CONTEXT)).map(flat).collect();
        let after: String = after.chars().take(CONTEXT).map(flat).collect();
        let indent = " ".repeat(column.min(CONTEXT));
        format!("at column {}, {}\n    {before}{after}\n    {indent}^", column + 1, self.message)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

/// Spellings and their meanings, longest first; typeset ones come with text pasted from papers.
const SYMBOLS: [(&str, &str); 26] = [
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("<", "<"),
    (">", ">"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    ("\u{2212}", "-"),
    ("\u{2013}", "-"),
    ("\u{2010}", "-"),
    ("\u{2011}", "-"),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("÷", "/"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
];

/// It begins the name of one of a MODFLOW package's auxiliary variables.
pub const AUXILIARY: &str = "aux.";

pub const KEYWORDS: [&str; 3] = ["and", "or", "not"];

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_ascii_digit()
}

pub fn is_name(word: &str) -> bool {
    word.starts_with(starts_name) && word.chars().all(continues_name)
}

/// The tokens with their byte positions, closed by [`Token::End`].
pub fn tokenize(text: &str) -> Result<Vec<(usize, Token<'_>)>, Mistake> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let (token, length) = if first.is_whitespace() {
            at += first.len_utf8();
            continue;
        } else if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_length(rest.as_bytes())];
            match digits.parse::<f64>() {
                Ok(value) if value.is_finite() => (Token::Number(value), digits.len()),
                Ok(_) => return Mistake::new(at, "this number is too large"),
                Err(_) => return Mistake::new(at, "this is not a number"),
            }
        } else if starts_name(first) {
            let name = rest.split(|c| !continues_name(c)).next().unwrap_or(rest);
            // A vector's or a tensor's component is one name, and so is an auxiliary variable.
            let after = rest[name.len()..].strip_prefix('.').unwrap_or_default();
            let axes = after.split(|c| !continues_name(c)).next().unwrap_or_default();
            let is_component =
                matches!(axes.as_bytes(), [b'x'..=b'z'] | [b'x'..=b'z', b'x'..=b'z'])
                    || rest.starts_with(AUXILIARY) && !axes.is_empty();
            let name = &rest[..name.len() + if is_component { 1 + axes.len() } else { 0 }];
            let keyword = KEYWORDS.into_iter().find(|&keyword| keyword == name);
            (keyword.map_or(Token::Name(name), Token::Symbol), name.len())
        } else if let Some((spelling, symbol)) = SYMBOLS.iter().find(|s| rest.starts_with(s.0)) {
            (Token::Symbol(symbol), spelling.len())
        } else {
            return Mistake::new(at, format!("{first:?} has no meaning here{}", remedy(first)));
        };
        tokens.push((at, token));
        at += length;
    }
    tokens.push((at, Token::End));
    recognise_keywords(&mut tokens);
    Ok(tokens)
}

/// `AND`, `Or` and `NOT` may be defined names, and are keywords where a name could not stand.
fn recognise_keywords(tokens: &mut [(usize, Token)]) {
    let is_value = |token| matches!(token, Token::Number(_) | Token::Name(_));
    for index in 0..tokens.len() - 1 {
        let Token::Name(name) = tokens[index].1 else { continue };
        let (before, after) =
            (index.checked_sub(1).map(|index| tokens[index].1), tokens[index + 1].1);
        let fits = |keyword: &&str| match *keyword {
            "not" => is_value(after) || after == Token::Symbol("("),
            _ => before.is_some_and(|before| is_value(before) || before == Token::Symbol(")")),
        };
        if let Some(keyword) =
            KEYWORDS.into_iter().find(|word| word.eq_ignore_ascii_case(name)).filter(fits)
        {
            tokens[index].1 = Token::Symbol(keyword);
        }
    }
}

fn number_length(bytes: &[u8]) -> usize {
    let mantissa = bytes.iter().take_while(|b| b.is_ascii_digit() || **b == b'.').count();
    let exponent = match bytes[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] => mantissa + 1,
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => mantissa + 2,
        _ => return mantissa,
    };
    exponent + bytes[exponent..].iter().take_while(|b| b.is_ascii_digit()).count()
}

fn remedy(character: char) -> &'static str {
    match character {
        '=' => "; compare with `==`",
        '&' => "; write `and`",
        '|' => "; write `or`, or `abs(...)`",
        '!' | '~' => "; write `not`",
        '?' | ':' => "; write `if(condition, a, b)`",
        '²' | '³' => "; write a power as `x^2`",
        '√' => "; write `sqrt(...)`",
        '[' | ']' | '{' | '}' => "; use round brackets",
        ';' => "; separate arguments with commas",
        '“' | '”' | '‘' | '’' => "; replace curly quotes with straight ones",
        _ => "",
    }
}
