//! Line plots, and the canvas that all pictures are drawn on.

use plotters::coord::Shift;
use plotters::prelude::*;
use std::path::Path;

use super::durable;
use crate::error::{Result, brief};

pub(super) const FONT: &str = "sans-serif";
pub(super) type Canvas<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub(super) type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

/// Writes a PNG file, from one rank.
pub(super) fn draw(
    path: &Path,
    size: (u32, u32),
    paint: impl FnOnce(&Canvas) -> Drawn,
) -> Result<()> {
    let mut pixels = vec![u8::MAX; 3 * (size.0 * size.1) as usize];
    durable::write(path, |temporary| {
        // Compute nodes have no fonts, so the binary carries one.
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the font is not valid")?;
        paint(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())?;
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header()?.write_image_data(&pixels)?;
        Ok(std::fs::write(temporary, file)?)
    })
}

pub struct Curve {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    pub colour: usize,
    /// A guide, such as a reference slope, is dashed and has no markers.
    pub is_guide: bool,
}

/// As many as a legend holds.
pub const MOST_CURVES: usize = 24;

const COLOURS: [u32; 10] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x882255, 0x999933, 0x332288,
    0x000000,
];

/// u against time, on linear axes.
pub fn against_time(path: &Path, title: &str, curves: &[Curve]) -> Result<()> {
    let finite = |curve: &Curve| -> Vec<(f64, f64)> {
        let stride = curve.points.len() / 5000 + 1;
        curve.points.iter().copied().step_by(stride).filter(|(t, u)| (t + u).is_finite()).collect()
    };
    let span = |pick: fn((f64, f64)) -> f64, margin: f64| {
        let values = || curves.iter().flat_map(finite).map(pick);
        let (low, high) =
            (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(1.0));
        let margin = (margin * (high - low)).max(1e-6 * high.abs().max(low.abs())).max(1e-100);
        low - margin..high + margin
    };
    draw(path, (1100, 720), |canvas| {
        let (plot, legend) = canvas.split_horizontally(900);
        let mut chart = (ChartBuilder::on(&plot).caption(title, (FONT, 24)).margin(16))
            .x_label_area_size(56)
            .y_label_area_size(100)
            .build_cartesian_2d(span(|point| point.0, 0.0), span(|point| point.1, 0.03))?;
        (chart.configure_mesh().x_desc("time").y_desc("u").label_style((FONT, 18)))
            .x_label_formatter(&|&t| brief(t))
            .y_label_formatter(&|&u| brief(u))
            .light_line_style(BLACK.mix(0.04))
            .draw()?;
        for (curve, row) in curves.iter().zip(0..) {
            let (style, y) = (curve.colour().stroke_width(2), 70 + 26 * row);
            chart.draw_series(LineSeries::new(finite(curve), style))?;
            legend.draw(&PathElement::new([(0, y), (30, y)], style))?;
            legend.draw(&Text::new(&curve.label[..], (38, y - 9), (FONT, 18)))?;
        }
        Ok(())
    })
}

impl Curve {
    fn colour(&self) -> RGBColor {
        let [_, red, green, blue] = COLOURS[self.colour % COLOURS.len()].to_be_bytes();
        RGBColor(red, green, blue)
    }
}

/// One of the charts in a picture.
pub struct Panel<'a> {
    pub title: &'a str,
    /// Of the axes.
    pub labels: [&'a str; 2],
    pub curves: &'a [Curve],
}

/// One below the other. Points that a logarithmic axis cannot show are left out.
pub fn log_log(path: &Path, panels: &[Panel]) -> Result<()> {
    let height = if panels.len() == 1 { 720 } else { 440 * panels.len() as u32 };
    draw(path, (1100, height), |canvas| {
        let areas = canvas.split_evenly((panels.len(), 1));
        areas.iter().zip(panels).try_for_each(|(area, panel)| draw_log_log(area, panel))
    })
}

fn draw_log_log(canvas: &Canvas, panel: &Panel) -> Drawn {
    let &Panel { title, labels: [x_label, y_label], curves } = panel;
    let shown = |curve: &Curve| -> Vec<(f64, f64)> {
        curve
            .points
            .iter()
            .copied()
            .filter(|&(x, y)| x > 0.0 && y > 0.0 && (x * y).is_finite())
            .collect()
    };
    let span = |pick: fn((f64, f64)) -> f64| {
        let values = || curves.iter().flat_map(shown).map(pick);
        values().reduce(f64::min).unwrap_or(1.0) / 1.4
            ..values().reduce(f64::max).unwrap_or(1.0) * 1.4
    };
    let ticks = |value: &f64| {
        if (0.01..1e4).contains(value) { brief(*value) } else { format!("{value:.0e}") }
    };
    let (plot, legend) = canvas.split_horizontally(900);
    let mut chart = ChartBuilder::on(&plot)
        .caption(title, (FONT, 24))
        .margin(16)
        .x_label_area_size(56)
        .y_label_area_size(84)
        .build_cartesian_2d(span(|point| point.0).log_scale(), span(|point| point.1).log_scale())?;
    (chart.configure_mesh().x_desc(x_label).y_desc(y_label).label_style((FONT, 18)))
        .x_label_formatter(&ticks)
        .y_label_formatter(&ticks)
        .light_line_style(BLACK.mix(0.04))
        .draw()?;
    for (curve, row) in curves.iter().zip(0..) {
        let (colour, y) = (curve.colour(), 70 + 26 * row);
        let (dash, gap, width) = if curve.is_guide { (6, 6, 1) } else { (1000, 0, 2) };
        let style = colour.stroke_width(width);
        chart.draw_series(DashedLineSeries::new(shown(curve), dash, gap, style))?;
        chart.draw_series(
            shown(curve)
                .into_iter()
                .filter(|_| !curve.is_guide)
                .map(|point| Circle::new(point, 4, colour.filled())),
        )?;
        legend.draw(&plotters::element::DashedPathElement::new(
            [(0, y), (30, y)],
            dash,
            gap,
            style,
        ))?;
        legend.draw(&Text::new(&curve.label[..], (38, y - 9), (FONT, 18)))?;
    }
    Ok(())
}
