//! Drawing with plotters: grids of time plots, and maps of the complex plane, each as one SVG.

use std::error::Error;
use std::ops::Range;

use nalgebra::Complex;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::numbers::{modulus, significant};

pub const BLUE: RGBColor = RGBColor(0, 98, 177);
pub const ORANGE: RGBColor = RGBColor(204, 88, 0);
pub const GREEN: RGBColor = RGBColor(0, 130, 100);
pub const GREY: RGBColor = RGBColor(104, 114, 128);
pub const RED: RGBColor = RGBColor(180, 35, 24);
const INK: RGBColor = RGBColor(31, 41, 55);
const RULE: RGBColor = RGBColor(230, 233, 238);

/// Plotters places points on whole units, so a figure is drawn this many times its shown size.
const FINE: u32 = 4;
/// The width of a figure, in pixels.
const WIDTH: u32 = 1000;
/// The most points of one line, and of one that marks its samples.
const POINTS: usize = 600;
const MARKED: usize = 50;
/// The most points of a line that is drawn as stairs.
const STEPPED: usize = 150;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, RangedCoordf64>>;
type Drawn = Result<(), Box<dyn Error>>;
pub type Points = Vec<(f64, f64)>;

/// One plot of a grid.
#[derive(Default)]
pub struct Cell {
    pub line: Points,
    pub colour: RGBColor,
    pub style: Style,
    /// A second, dashed line.
    pub guide: Points,
    /// A thin line behind the first, for comparison.
    pub behind: Points,
    /// The lower and upper edges of shaded bands.
    pub bands: Vec<[Points; 2]>,
    /// Stretches of time to shade.
    pub spans: Vec<(Range<f64>, RGBColor)>,
    /// A time to mark.
    pub mark: Option<f64>,
    /// Limits to mark, where the vertical axis reaches them.
    pub limits: Vec<f64>,
    /// Values that the vertical axis must include, besides what is drawn.
    pub includes: Vec<f64>,
}

/// How a line joins its points.
#[derive(Default)]
pub enum Style {
    /// They are samples, which are marked where they are few.
    #[default]
    Samples,
    /// Each holds until the next.
    Held,
    /// They lie on a curve, and only these others are marked.
    Curve(Points),
}

/// Plots over one horizontal axis.
pub struct Grid {
    pub rows: Vec<String>,
    pub columns: Vec<String>,
    pub label: &'static str,
    pub axis: Axis,
    /// Row by row.
    pub cells: Vec<Cell>,
}

/// A horizontal axis. On a `logarithmic` one, each place is the exponent of ten.
#[derive(Clone)]
pub struct Axis {
    pub range: Range<f64>,
    pub logarithmic: bool,
}

impl Axis {
    pub fn linear(range: Range<f64>) -> Self {
        Axis { range, logarithmic: false }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        match (self.logarithmic, hint.max_num_points()) {
            (true, most) if 3.0 * (self.range.end - self.range.start) <= most as f64 => {
                let decades = self.range.start.floor() as i32..=self.range.end.floor() as i32;
                let places =
                    decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| f64::from(decade) + libm::log10(digit)));
                places.filter(|place| self.range.contains(place)).collect()
            }
            (true, most @ 1..) => {
                let (first, last) = (self.range.start.ceil() as i32, self.range.end.floor() as i32);
                (first..=last).step_by((last.abs_diff(first) as usize + 1).div_ceil(most)).map(f64::from).collect()
            }
            _ => RangedCoordf64::from(self.range()).key_points(hint),
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

/// A part of the complex plane.
pub struct Map<'a> {
    pub title: String,
    pub centre: f64,
    pub reach: f64,
    /// The plant's multipliers and the loop's.
    pub multipliers: [&'a [Complex<f64>]; 2],
    pub zeros: &'a [Complex<f64>],
    /// Multipliers to show faintly.
    pub scatter: &'a [Complex<f64>],
    /// The radius of a second circle.
    pub bound: Option<f64>,
}

fn font(pixels: u32, colour: &'static RGBColor) -> TextStyle<'static> {
    // Plotters' sizes are line heights.
    ("system-ui, sans-serif", pixels * FINE * 5 / 4).into_font().color(colour)
}

/// A title centred `at` a point, along a length of `room`: smaller where it is long, and in the end
/// without its middle.
fn title(area: &Area, text: &str, at: (u32, u32), room: u32, turn: FontTransform) -> Drawn {
    // A letter is about 0.6 of the font's size wide.
    let (fits, mut letters) = (room / FINE * 5 / 3, Vec::from_iter(text.chars()));
    let size = (fits / letters.len().max(1) as u32).clamp(10, 14);
    let most = (fits / size) as usize;
    if letters.len() > most {
        letters.splice(most / 2..letters.len() + 1 - most.div_ceil(2), ['…']);
    }
    let style = font(size, &INK).transform(turn).pos(Pos::new(HPos::Center, VPos::Center));
    Ok(area.draw_text(&String::from_iter(letters), &style, (at.0 as i32, at.1 as i32))?)
}

fn figure(width: u32, height: u32, draw: impl FnOnce(&Area) -> Drawn) -> String {
    let mut svg = String::new();
    draw(&SVGBackend::with_string(&mut svg, (width * FINE, height * FINE)).into_drawing_area())
        .expect("drawing to memory does not fail");
    svg.replacen(
        &format!("width=\"{}\" height=\"{}\"", width * FINE, height * FINE),
        &format!("width=\"{width}\" height=\"{height}\""),
        1,
    )
}

/// These axes, with about so many `ticks`.
fn axes<'a, 'b>(
    area: &'a Area<'b>,
    across: Axis,
    up: Range<f64>,
    ticks: usize,
) -> Result<Chart<'a, 'b>, Box<dyn Error>> {
    let label = |Axis { range, logarithmic }: Axis| {
        move |&place: &f64| match place {
            _ if logarithmic => significant(libm::exp10(place), 1),
            _ => significant(if place.abs() < 1e-9 * (range.end - range.start) { 0.0 } else { place }, 6),
        }
    };
    let labels = (label(across.clone()), label(Axis::linear(up.clone())));
    let mut builder = ChartBuilder::on(area);
    builder.margin_top(8 * FINE).margin_right(14 * FINE).x_label_area_size(22 * FINE).y_label_area_size(52 * FINE);
    let mut chart = builder.build_cartesian_2d(across, up)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_labels(ticks).y_labels(ticks.min(6)).max_light_lines(0).set_all_tick_mark_size(3 * FINE);
    mesh.bold_line_style(RULE.stroke_width(FINE)).axis_style(GREY.stroke_width(FINE)).label_style(font(11, &GREY));
    mesh.x_label_formatter(&labels.0).y_label_formatter(&labels.1).draw()?;
    Ok(chart)
}

/// At most about [`POINTS`] of `points`, with the extremes of every stretch among them.
fn thinned(points: &[(f64, f64)]) -> Points {
    let extremes = |stretch: &[(f64, f64)]| {
        let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        let mut kept = Vec::from_iter(
            [stretch.iter().min_by(by_value), stretch.iter().max_by(by_value)].into_iter().flatten().copied(),
        );
        kept.sort_by(|a, b| a.0.total_cmp(&b.0));
        kept
    };
    let mut kept = Vec::from_iter(points.first().copied());
    kept.extend(
        points.chunks((2 * points.len()).div_ceil(POINTS).max(1)).flat_map(extremes).chain(points.last().copied()),
    );
    kept.dedup();
    kept
}

/// `points` as stairs, where they are few enough to show as such.
fn stairs(points: &[(f64, f64)]) -> Points {
    let mut corners = points.to_vec();
    corners.dedup_by(|later, earlier| later.1 == earlier.1);
    corners.extend(points.last());
    match corners.len() {
        ..=STEPPED => corners.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]).collect(),
        _ => thinned(points),
    }
}

impl Cell {
    fn range(&self) -> Range<f64> {
        let drawn =
            self.line.iter().chain(&self.behind).chain(&self.guide).chain(self.bands.iter().flatten().flatten());
        let values = || drawn.clone().map(|point| point.1).chain(self.includes.iter().copied());
        let (low, high) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(0.0));
        // The labels have six digits.
        let margin = (0.08 * (high - low)).max(1e-4 * high.abs());
        let margin = if margin > 1e-290 { margin } else { 1.0 };
        low - margin..high + margin
    }

    fn draw(&self, area: &Area, grid: &Grid) -> Drawn {
        let (range, across) = (self.range(), grid.axis.range());
        let ticks = [12, 8, 7, 4][grid.columns.len().min(4) - 1];
        let mut chart = axes(area, grid.axis.clone(), range.clone(), ticks)?;
        chart.draw_series(self.spans.iter().map(|(span, colour)| {
            Rectangle::new([(span.start, range.start), (span.end, range.end)], colour.mix(0.13).filled())
        }))?;
        for [lower, upper] in &self.bands {
            let outline = thinned(lower).into_iter().chain(thinned(upper).into_iter().rev());
            chart.draw_series([Polygon::new(Vec::from_iter(outline), self.colour.mix(0.22))])?;
        }
        if let Some(time) = self.mark {
            chart.draw_series(dashed(vec![(time, range.start), (time, range.end)], GREY))?;
        }
        for &limit in self.limits.iter().filter(|limit| range.contains(limit)) {
            chart.draw_series(dashed(vec![(across.start, limit), (across.end, limit)], RED))?;
        }
        let (line, guide, marked) = match &self.style {
            Style::Samples => (thinned(&self.line), stairs(&self.guide), &self.line[..]),
            Style::Held => (stairs(&self.line), stairs(&self.guide), &[][..]),
            Style::Curve(marked) => (thinned(&self.line), thinned(&self.guide), &marked[..]),
        };
        if !self.behind.is_empty() {
            chart.draw_series(LineSeries::new(thinned(&self.behind), GREY.stroke_width(FINE)))?;
        }
        chart.draw_series(LineSeries::new(line, self.colour.stroke_width(7 * FINE / 4)))?;
        if !guide.is_empty() {
            chart.draw_series(dashed(guide, INK))?;
        }
        if marked.len() <= MARKED {
            chart.draw_series(marked.iter().map(|&point| Circle::new(point, 5 * FINE / 2, self.colour.filled())))?;
        }
        Ok(())
    }
}

fn dashed(points: Points, colour: RGBColor) -> DashedLineSeries<std::vec::IntoIter<(f64, f64)>, u32> {
    DashedLineSeries::new(points, 4 * FINE, 4 * FINE, colour.stroke_width(FINE))
}

impl Grid {
    pub fn svg(&self) -> String {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        let (side, cell) = (24, if rows * columns <= 4 { 170 } else { 140 });
        let (width, height) = (WIDTH.max(side + 190 * columns as u32), 2 * side + cell * rows as u32);
        figure(width, height, |whole| {
            let (side, cell, across) = (side * FINE, cell * FINE, (width - side) * FINE / columns as u32);
            for (name, j) in self.columns.iter().zip(0..) {
                let middle = side + j * across + across / 2 + 19 * FINE;
                title(whole, name, (middle, side / 2), across - 40 * FINE, FontTransform::None)?;
                let style = font(12, &GREY).pos(Pos::new(HPos::Center, VPos::Center));
                whole.draw_text(self.label, &style, (middle as i32, (height * FINE - side / 2) as i32))?;
            }
            for (name, i) in self.rows.iter().zip(0..) {
                title(whole, name, (side / 2, side + i * cell + cell / 2 - 7 * FINE), cell, FontTransform::Rotate270)?;
            }
            let areas = whole.margin(side, side, side, 0).split_evenly((rows, columns));
            self.cells.iter().zip(&areas).try_for_each(|(cell, area)| cell.draw(area, self))
        })
    }
}

impl Map<'_> {
    /// Whether a point lies in this part of the plane.
    pub fn shows(&self, z: &Complex<f64>) -> bool {
        (z.re - self.centre).abs() <= self.reach && z.im.abs() <= self.reach
    }

    /// The part of a circle around the origin that is shown, in one piece from its right.
    fn arc(&self, radius: f64) -> Points {
        let half = if self.centre == 0.0 { std::f64::consts::PI } else { (2.0 * self.reach).min(1.5) };
        let points = (-120..=120)
            .map(|k| f64::from(k) / 120.0 * half)
            .map(|angle| Complex::new(libm::cos(angle), libm::sin(angle)) * radius);
        points.filter(|z| self.shows(z)).map(|z| (z.re, z.im)).collect()
    }

    fn draw(&self, area: &Area) -> Drawn {
        let width = area.dim_in_pixel().0;
        title(area, &self.title, (width / 2 + 19 * FINE, 12 * FINE), width, FontTransform::None)?;
        let below = area.margin(24 * FINE, 0, 0, 0);
        let mut chart =
            axes(&below, Axis::linear(self.centre - self.reach..self.centre + self.reach), -self.reach..self.reach, 5)?;
        chart.draw_series(LineSeries::new(self.arc(1.0), INK.stroke_width(FINE)))?;
        chart.draw_series(self.bound.map(|radius| dashed(self.arc(radius), GREY)).into_iter().flatten())?;
        // Points that fall on one pixel are drawn once.
        let shown = |points: &[Complex<f64>]| {
            let mut seen = std::collections::BTreeSet::new();
            let pixel = |x: f64| (x / self.reach * 150.0).round() as i64;
            Vec::from_iter(
                points
                    .iter()
                    .filter(|z| self.shows(z) && seen.insert((pixel(z.re), pixel(z.im))))
                    .map(|z| (z.re, z.im)),
            )
        };
        chart.draw_series(
            shown(self.scatter).into_iter().map(|point| Circle::new(point, 2 * FINE, ORANGE.mix(0.45).filled())),
        )?;
        chart.draw_series(
            shown(self.zeros).into_iter().map(|point| Circle::new(point, 6 * FINE, GREEN.stroke_width(3 * FINE / 2))),
        )?;
        for (multipliers, colour) in self.multipliers.into_iter().zip([GREY, BLUE]) {
            chart.draw_series(
                shown(multipliers)
                    .into_iter()
                    .map(|point| Cross::new(point, 4 * FINE, colour.stroke_width(7 * FINE / 4))),
            )?;
        }
        Ok(())
    }

    /// The reach around the origin that shows the circle, and `points` unless they lie far out.
    pub fn reach_for(points: &[Complex<f64>]) -> f64 {
        1.12 * points.iter().map(|&z| modulus(z)).filter(|size| *size <= 2.5).fold(1.0, f64::max)
    }
}

/// Square maps, side by side.
pub fn maps(maps: &[Map]) -> String {
    let each = WIDTH / 3;
    figure(each * maps.len() as u32, each - 12, |whole| {
        maps.iter().zip(whole.split_evenly((1, maps.len()))).try_for_each(|(map, area)| map.draw(&area))
    })
}
