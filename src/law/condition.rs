//! The kinds of side.

/// What holds on a side. `G` gives the boundary data g.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition<G> {
    /// The flow leaves freely, and nothing diffuses through.
    Open,
    /// Nothing crosses.
    Wall,
    /// The flow brings g in wherever it enters, and nothing diffuses through.
    Inflow(G),
    /// The flow brings g in, and diffusion holds u to it.
    Dirichlet(G),
    /// No flow crosses, but diffusion holds u to g.
    DirichletWall(G),
    /// No flow crosses, and this much diffuses in. It may depend on u; the second is its derivative by that.
    Flux(G, G),
}

impl<G> Condition<G> {
    /// The values that it gives u.
    pub fn data(&self) -> Option<&G> {
        match self {
            Self::Open | Self::Wall | Self::Flux(..) => None,
            Self::Inflow(g) | Self::Dirichlet(g) | Self::DirichletWall(g) => Some(g),
        }
    }

    /// Those, or its flux.
    pub fn formula(&self) -> Option<&G> {
        if let Self::Flux(flux, _) = self { Some(flux) } else { self.data() }
    }

    pub fn is_wall(&self) -> bool {
        matches!(self, Self::Wall | Self::DirichletWall(_) | Self::Flux(..))
    }

    /// The same kind, with its data in another form.
    pub fn map<H>(self, convert: impl Fn(G) -> H) -> Condition<H> {
        match self {
            Self::Open => Condition::Open,
            Self::Wall => Condition::Wall,
            Self::Inflow(g) => Condition::Inflow(convert(g)),
            Self::Dirichlet(g) => Condition::Dirichlet(convert(g)),
            Self::DirichletWall(g) => Condition::DirichletWall(convert(g)),
            Self::Flux(flux, slope) => Condition::Flux(convert(flux), convert(slope)),
        }
    }
}
