//! A variable of a NetCDF file, and what its attributes say of its values.

pub struct Variable {
    pub name: String,
    /// Each one's name and length, the slowest first.
    pub dimensions: Vec<(String, usize)>,
    pub kind: Kind,
    pub attributes: Vec<(String, Attribute)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// With its bytes.
    Signed(u32),
    Unsigned(u32),
    Real,
    Text,
    Other,
}

pub enum Attribute {
    Text(String),
    Numbers(Vec<f64>),
}

impl Variable {
    fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.0 == name).map(|attribute| &attribute.1)
    }

    /// An attribute's, or nothing.
    pub fn text(&self, name: &str) -> &str {
        match self.attribute(name) {
            Some(Attribute::Text(text)) => {
                text.trim_matches(|c: char| c == '\0' || c.is_whitespace())
            }
            _ => "",
        }
    }

    pub fn numbers(&self, name: &str) -> Vec<f64> {
        match self.attribute(name) {
            Some(Attribute::Numbers(numbers)) => numbers.clone(),
            _ => self.text(name).parse().into_iter().collect(),
        }
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.numbers(name).first().copied()
    }

    pub fn has_numbers(&self) -> bool {
        !matches!(self.kind, Kind::Text | Kind::Other)
    }

    pub fn has(&self, dimension: &str) -> bool {
        self.dimensions.iter().any(|known| known.0 == dimension)
    }

    /// What the library puts where nothing was written. Bytes use all their values.
    fn default_fill(&self) -> Option<f64> {
        match self.kind {
            Kind::Real => Some(9.969_209_968_386_869e36),
            Kind::Signed(bytes @ 2..) => Some(1.0 - f64::from(8 * bytes - 1).exp2()),
            Kind::Unsigned(bytes @ 2..) => Some(f64::from(8 * bytes).exp2() - 1.0),
            _ => None,
        }
    }

    /// Turns values as they are stored into what they stand for, and those that are missing into NaN.
    pub fn unpack(&self, values: &mut [f64]) {
        let (scale, offset) = (self.number("scale_factor"), self.number("add_offset"));
        let mut fills = self.numbers("missing_value");
        fills.extend(self.number("_FillValue").or(self.default_fill()));
        // The attribute may have more digits than the variable.
        fills.extend(
            fills
                .clone()
                .into_iter()
                .filter(|_| self.kind == Kind::Real)
                .map(|number| f64::from(number as f32)),
        );
        let wrap = match self.kind {
            Kind::Signed(bytes) if self.text("_Unsigned").eq_ignore_ascii_case("true") => {
                f64::from(8 * bytes).exp2()
            }
            _ => 0.0,
        };
        let unsigned = |value: f64| if value < 0.0 { value + wrap } else { value };
        let range = self.numbers("valid_range");
        let ends = [
            range.first().copied().or(self.number("valid_min")),
            range.get(1).copied().or(self.number("valid_max")),
        ];
        // The convention has them packed, but some writers give them as they are meant.
        let are_unpacked = scale.is_some()
            && self.kind != Kind::Real
            && ends.iter().flatten().any(|end| end.fract() != 0.0);
        let [low, high] = ends.map(|end| end.filter(|_| !are_unpacked).map_or(f64::NAN, unsigned));
        // These too may have more digits than the variable.
        let (low, high) = if self.kind == Kind::Real {
            (low.min(f64::from(low as f32)), high.max(f64::from(high as f32)))
        } else {
            (low, high)
        };
        for value in values {
            let stored = unsigned(*value);
            let is_missing = fills.contains(value) || stored < low || stored > high;
            *value = if is_missing {
                f64::NAN
            } else {
                stored * scale.unwrap_or(1.0) + offset.unwrap_or(0.0)
            };
        }
    }
}
