//! Riemann problems against Osher's formula. Too little viscosity converges to a wrong shock, in
//! bounds and with the right mass.

use crate::job::Job;

struct Riemann {
    /// Of `v`, as a formula and as a function.
    flux: (&'static str, fn(f64) -> f64),
    states: [f64; 2],
}

const fn riemann(formula: &'static str, f: fn(f64) -> f64, left: f64, right: f64) -> Riemann {
    Riemann { flux: (formula, f), states: [left, right] }
}

const PROBLEMS: [Riemann; 12] = [
    // No inflection: a standing shock, and a fan through a sonic point.
    riemann("v^2/2", |v| v * v / 2.0, 1.0, -1.0),
    riemann("v^2/2", |v| v * v / 2.0, -0.6, 1.0),
    // One.
    riemann("v^3/3", |v| v.powi(3) / 3.0, 1.0, -1.0),
    riemann("v^2/(v^2 + (1 - v)^2/2)", |v| v * v / (v * v + (1.0 - v).powi(2) / 2.0), 1.0, 0.0),
    riemann("-v^2/(v^2 + (1 - v)^2/4)", |v| -v * v / (v * v + (1.0 - v).powi(2) / 4.0), 1.0, 0.0),
    // Two: a standing shock between fans, and two shocks around a fan.
    riemann("(v^2 - 1)*(v^2 - 4)/4", |v| (v * v - 1.0) * (v * v - 4.0) / 4.0, -2.0, 2.0),
    riemann("(v^2 - 1)*(v^2 - 4)/4", |v| (v * v - 1.0) * (v * v - 4.0) / 4.0, 2.0, -2.0),
    // Many.
    riemann("sin(v)", f64::sin, 11.0, 0.785),
    riemann(
        "v/3 + sin(14*v)/12 + v^2/4",
        |v| v / 3.0 + (14.0 * v).sin() / 12.0 + v * v / 4.0,
        -1.0,
        1.0,
    ),
    // Kinks.
    riemann("abs(v - 0.3) + v^2/4", |v| (v - 0.3).abs() + v * v / 4.0, -1.0, 1.0),
    riemann("if(v < 0.5, v*(1 - v)/4, v^2/2 - v/2 + 3/16)", kinked, 0.0, 1.0),
    riemann("if(v < 0.5, v*(1 - v)/4, v^2/2 - v/2 + 3/16)", kinked, 1.0, 0.0),
];

fn kinked(v: f64) -> f64 {
    if v < 0.5 { v * (1.0 - v) / 4.0 } else { v * v / 2.0 - v / 2.0 + 3.0 / 16.0 }
}

impl Riemann {
    /// Values from the left state to the right, with their fluxes.
    fn table(&self) -> Vec<[f64; 2]> {
        let ([left, right], f) = (self.states, self.flux.1);
        (0..=2000)
            .map(|i| left + (right - left) * f64::from(i) / 2000.0)
            .map(|v| [v, f(v)])
            .collect()
    }

    /// The state at x/t makes f(v) − v x/t least, or greatest if the data fall.
    fn osher(&self, table: &[[f64; 2]], speed: f64) -> f64 {
        let cost = |[v, f]: &[f64; 2]| (self.states[1] - self.states[0]) * (f - speed * v);
        table.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap()[0]
    }

    /// The mean error at the nodes, over the jump. The front's normal is at an `angle` to the x axis.
    /// The solver sees u = 300 + v/100.
    fn error(&self, job: &Job, angle: f64) -> f64 {
        let (table, [left, right], (sin, cos)) = (self.table(), self.states, angle.sin_cos());
        let slopes =
            table.windows(2).map(|pair| (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0]));
        let end = 0.6 / slopes.map(f64::abs).fold(0.0, f64::max);
        let job = job.afresh().set(&format!(
            "define.v=100*(u - 300); define.f=({})/100; equation.flux=['{cos}*f', '{sin}*f']; time.end={end};\
             equation.initial=300 + if({cos}*x + {sin}*y < 0.0123, {left}, {right})/100",
            self.flux.0
        ));
        let job = job.within(300.0 + left.min(right) / 100.0, 300.0 + left.max(right) / 100.0);
        let (u, x, y) = (job.end_state(), job.nodal("x"), job.nodal("y"));
        job.assert_sound();
        let exact = |speed: f64| self.osher(&table, speed);
        let inner = (0..u.len()).filter(|&i| (cos * y[i] - sin * x[i]).abs() < 0.5);
        let error = |i: usize| {
            (100.0 * (u[i] - 300.0) - exact((cos * x[i] + sin * y[i] - 0.0123) / end)).abs()
        };
        inner.clone().map(error).sum::<f64>() / inner.count() as f64 / (right - left).abs()
    }

    /// Whether the error falls at a rate of 0.6 over two halvings of the nodes' `spacing`.
    fn converges(&self, job: &Job, degree: usize, spacing: f64, angle: f64) -> bool {
        let job = job.set(&format!("scheme.degree={degree}; output.snapshots=false"));
        let size = |spacing: f64| format!("mesh.size={}", degree as f64 * spacing);
        let [coarse, fine] =
            [spacing, spacing / 4.0].map(|spacing| self.error(&job.set(&size(spacing)), angle));
        let rate = (coarse / fine).log2() / 2.0;
        println!(
            "{:.2} {fine:.1e} P{degree} at {angle}: {} from {:?}",
            rate, self.flux.0, self.states
        );
        rate >= 0.6
    }
}

fn along_a_strip(degrees: [usize; 2]) {
    let strip = Job::case(
        "mesh = { shape = 'rectangle', lower = [-0.8, 0], upper = [0.8, 0.1], periodic = ['y'] }",
    );
    let failures = (PROBLEMS.iter().flat_map(|problem| degrees.map(|degree| (problem, degree))))
        .filter(|&(problem, degree)| !problem.converges(&strip, degree, 0.02, 0.0));
    assert_eq!(failures.count(), 0);
}

#[test]
fn implicit_steps_give_shocks_their_speeds() {
    let strip = Job::case(
        "mesh = { shape = 'rectangle', lower = [-0.8, 0], upper = [0.8, 0.1], periodic = ['y'] }
        time.stepping = 'implicit'",
    );
    for (problem, degree, ranks) in [(2, 1, 1), (3, 1, 3), (4, 2, 1)] {
        assert!(PROBLEMS[problem].converges(&strip.on(ranks), degree, 0.02, 0.0));
    }
}

#[test]
fn low_degrees_find_the_entropy_solution() {
    along_a_strip([1, 2]);
}

#[test]
fn high_degrees_find_the_entropy_solution() {
    along_a_strip([3, 4]);
}

#[test]
fn fronts_across_the_meshs_lines_find_it_too() {
    let square =
        Job::case("mesh = { shape = 'rectangle', lower = [-0.9, -0.9], upper = [0.9, 0.9] }");
    let failures = PROBLEMS.iter().enumerate().filter(|&(index, problem)| {
        let job = square.on(if index == 2 { 3 } else { 1 });
        // A standing shock's error is all at a few nodes, so a coarse mesh can be right by luck.
        let spacing = if index == 0 { 0.04 } else { 0.05 };
        !problem.converges(&job, 1 + (index + 3) % 6, spacing, 0.4 + index as f64)
    });
    assert_eq!(failures.count(), 0);
}

#[test]
fn burgers_has_full_order_before_the_shock() {
    for (degree, ranks) in [(1, 1), (2, 3), (3, 1)] {
        let job = Job::run("wave").on(ranks).set(&crate::input::smooth_burgers());
        let order =
            crate::accuracy::order(&job.set(&format!("scheme.degree={degree}")), [0.04, 0.02]);
        assert!(order >= f64::from(degree) + 0.8, "P{degree}: {order}");
    }
}

#[test]
fn problems_that_stall_on_fine_meshes_converge() {
    let strip = |degree: usize| {
        let job = Job::case("mesh = { shape = 'rectangle', lower = [-0.8, 0], periodic = ['y'] }");
        job.set(&format!("mesh.upper=[0.8, {}]", 0.01 * degree as f64))
    };
    let segregation = riemann(
        "-v^2*(1 - v)^2/(v^2 + (1 - v)^2)",
        |v| -(v * (1.0 - v)).powi(2) / (v * v + (1.0 - v).powi(2)),
        0.0,
        1.0,
    );
    let corey = riemann(
        "v^3*(1 - v)^3/(v^3 + 3*(1 - v)^3)",
        |v| (v * (1.0 - v)).powi(3) / (v.powi(3) + 3.0 * (1.0 - v).powi(3)),
        0.995,
        0.09,
    );
    let hump = riemann("exp(-50*(v - 0.5)^2)", |v| (-50.0 * (v - 0.5).powi(2)).exp(), 0.95, 0.05);
    // f and f' vanish on both sides of the first, and nearly so of the last. The second's shocks trade mass.
    for (problem, degree) in [(&segregation, 1), (&segregation, 3), (&corey, 1), (&hump, 1)] {
        assert!(problem.converges(&strip(degree), degree, 0.005, 0.0));
    }
}

#[test]
fn a_weak_jump_takes_the_right_shock_beside_a_strong_one() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', lower = [-0.1, 0], periodic = ['y'] }
        equation = { flux = ['u^3/(3 + 33*u^2)', 0], initial = 'if(x < 0.0123, 0.1, if(x < 0.4, -0.1, -1))' }
        time.end = 25",
    );
    let weak = riemann("", |v| v.powi(3) / (3.0 + 33.0 * v * v), 0.1, -0.1);
    for (degree, ranks) in [(1, 1), (2, 3)] {
        let [coarse, fine] = [0.005, 0.00125].map(|spacing| {
            let size = spacing * f64::from(degree);
            let keys = format!(
                "scheme.degree={degree}; mesh.size={size}; mesh.upper=[1.5, {}]",
                2.0 * size
            );
            let job = job.afresh().on(ranks).set(&keys);
            let near = job.end_state().into_iter().zip(job.nodal("x")).filter(|&(_, x)| x < 0.3);
            let table = weak.table();
            let errors: Vec<_> =
                near.map(|(u, x)| (u - weak.osher(&table, (x - 0.0123) / 25.0)).abs()).collect();
            errors.iter().sum::<f64>() / errors.len() as f64
        });
        assert!(fine < 0.5 * coarse, "P{degree}: {coarse}, then {fine}");
    }
}

/// Their speeds differ by 3% of the fastest wave's. Joined, they leave an error of 3e-3 or more.
#[test]
fn two_shocks_that_nearly_stand_still_part() {
    let problem = riemann(
        "0.704*sin(11.261*v + 5.716)/11.261 + 0.359*sin(10.47*v + 5.162)/10.47 - 0.091*sin(9.288*v + 3.23)/9.288",
        |v| {
            let waves = [[0.704, 11.261, 5.716], [0.359, 10.47, 5.162], [-0.091, 9.288, 3.23]];
            waves.iter().map(|[speed, k, phase]| speed * (k * v + phase).sin() / k).sum()
        },
        -0.96,
        0.462,
    );
    let strip = Job::case(
        "mesh = { shape = 'rectangle', lower = [-0.8, 0], periodic = ['y'] }\noutput.snapshots = false",
    );
    for (degree, ranks) in [(3, 3), (4, 1)] {
        let size = 0.00125 * f64::from(degree);
        let keys =
            format!("scheme.degree={degree}; mesh.size={size}; mesh.upper=[0.8, {}]", 2.0 * size);
        let error = problem.error(&strip.on(ranks).set(&keys), 0.0);
        assert!(error < 1.5e-3, "P{degree}: {error}");
    }
}
