use crate::enclosure::Span;
pub struct Library;
impl Library {
    pub fn components_of(&self, _: &str) -> crate::Result<Vec<String>> {
        Err(crate::Error::input("give a list in square brackets"))
    }
    pub fn sample(&self, _: &[usize], _: &[f64], _: &[f64]) -> Vec<f64> {
        Vec::new()
    }
    pub fn span(&self, _: usize, _: Span) -> Span {
        Span::ALL
    }
    pub fn frames_around(&self, _: usize, _: f64) -> [f64; 2] {
        [0.0; 2]
    }
}
pub struct Probe;
impl Probe {
    pub fn new(_: &Library, _: usize, _: &[f64]) -> Self {
        Self
    }
    pub fn evaluate(&mut self, _: f64, _: &mut [f64]) {}
}
