//! `solution.png`: the field with a colour bar, or in 3D its slice at middle z.

use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;
use std::path::Path;

use super::plot::{Canvas, Drawn, FONT, draw};
use crate::error::{Result, brief};
use crate::fem::{Grid, Space};
use crate::mesh::geometry::Point;
use crate::scheme::State;

/// The pixels along the longer side of the field.
const PIXELS: f64 = 720.0;
const LEFT: i32 = 90;
const TOP: i32 = 56;

/// The width and the height of a picture of the box between two corners, and u by rows from the bottom. Collective.
pub fn pixels(
    bounds @ [lower, upper]: [Point; 2],
    space: &Space,
    u: &[f64],
) -> ([usize; 2], Vec<f64>) {
    let sides = [0, 1].map(|axis| upper[axis] - lower[axis]);
    let [width, height] =
        sides.map(|side| (PIXELS * side / sides[0].max(sides[1])).max(PIXELS / 10.0) as usize);
    ([width, height], Grid { bounds, counts: [width, height, 1] }.sample(space, u))
}

/// Shows the box between two corners. Collective.
pub fn write(
    path: &Path,
    name: &str,
    bounds @ [lower, upper]: [Point; 2],
    space: &Space,
    state: &State,
) -> Result<()> {
    let ([width, height], values) = pixels(bounds, space, &state.u);
    let slice = if space.dimension == 3 {
        format!(", z = {}", brief(0.5 * (lower[2] + upper[2])))
    } else {
        String::new()
    };
    let name: String = name.chars().take(40).collect();
    let title = format!(
        "{name}: t = {}{slice}, P{}, {} nodes",
        brief(state.time),
        space.degree,
        space.global_nodes()
    );
    let (low, high) = (state.now.min, state.now.max);

    let (width, height) = (width as i32, height as i32);
    let bar_height = height.max(200);
    let size = ((LEFT + width + 170).max(700) as u32, (TOP + bar_height + 50) as u32);
    space.comm().on_root(|| {
        draw(path, size, |canvas| {
            canvas.draw(&Text::new(&title[..], (LEFT, 14), (FONT, 22)))?;
            let field = [LEFT, TOP, width, height];
            paint(canvas, field, |i, j| {
                let value = values[(j * width + i) as usize];
                value
                    .is_finite()
                    .then(|| if high > low { (value - low) / (high - low) } else { 0.5 })
            })?;
            let bar = [LEFT + width + 28, TOP, 22, bar_height];
            paint(canvas, bar, |_, j| Some(f64::from(j) / f64::from(bar_height - 1)))?;
            label(canvas, field, Edge::Bottom, [lower[0], upper[0]])?;
            label(canvas, field, Edge::Left, [lower[1], upper[1]])?;
            label(canvas, bar, Edge::Right, [low, high])
        })
    })
}

/// Colours a framed rectangle by levels from 0 to 1, with j running upward.
fn paint(
    canvas: &Canvas,
    [left, top, width, height]: [i32; 4],
    level: impl Fn(i32, i32) -> Option<f64>,
) -> Drawn {
    for (i, j) in (0..height).flat_map(|j| (0..width).map(move |i| (i, j))) {
        if let Some(level) = level(i, j) {
            canvas.draw_pixel(
                (left + i, top + height - 1 - j),
                &ViridisRGB::get_color(level.clamp(0.0, 1.0)),
            )?;
        }
    }
    Ok(canvas.draw(&Rectangle::new([(left - 1, top - 1), (left + width, top + height)], BLACK))?)
}

enum Edge {
    Left,
    Right,
    Bottom,
}

/// Evenly spaced ticks along one edge of a rectangle.
fn label(
    canvas: &Canvas,
    [left, top, width, height]: [i32; 4],
    edge: Edge,
    [from, to]: [f64; 2],
) -> Drawn {
    use plotters::style::text_anchor::{HPos, Pos, VPos};
    let length = if matches!(edge, Edge::Bottom) { width } else { height };
    let gaps = if length > 300 { 4 } else { 1 };
    for tick in 0..=gaps {
        let along = length * tick / gaps;
        let ((x, y), (dx, dy), anchor) = match edge {
            Edge::Left => {
                ((left - 1, top + height - along), (-5, 0), Pos::new(HPos::Right, VPos::Center))
            }
            Edge::Right => {
                ((left + width, top + height - along), (5, 0), Pos::new(HPos::Left, VPos::Center))
            }
            Edge::Bottom => {
                ((left + along, top + height), (0, 5), Pos::new(HPos::Center, VPos::Top))
            }
        };
        // Digits that are below the picture's resolution are noise.
        let (value, unit) = (
            from + (to - from) * f64::from(tick) / f64::from(gaps),
            10f64.powf((to - from).log10().floor() - 3.0),
        );
        let text = brief(if unit > 0.0 { (value / unit).round() * unit } else { value });
        canvas.draw(&PathElement::new([(x, y), (x + dx, y + dy)], BLACK))?;
        canvas.draw(&Text::new(
            text,
            (x + 2 * dx, y + 2 * dy),
            TextStyle::from((FONT, 17)).pos(anchor),
        ))?;
    }
    Ok(())
}
