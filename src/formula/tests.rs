use proptest::prelude::*;

use super::*;
use crate::enclosure::Span;
use crate::error::Result;
use crate::testing::seeded;

fn scope(definitions: &[(&str, &str)]) -> Result<Scope> {
    Scope::new(definitions.iter().copied(), &[], &|name| name.to_owned())
}

/// The formula and its derivative at each u.
fn evaluate(text: &str, u: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
    let mut scope = scope(&[("b", "2*a"), ("a", "u + 1")])?;
    let f = scope.compile(text, &[Variable::U])?;
    let df = scope.expressions.derivative(f, Variable::U);
    let mut out = vec![0.0; 2 * u.len()];
    Program::new(&scope.expressions, &[f, df])
        .evaluate(Arguments { u, ..Default::default() }, &mut out);
    let slopes = out.split_off(u.len());
    Ok((out, slopes))
}

#[test]
fn formulas_mean_what_they_do_on_paper() {
    for (text, expected) in [
        ("-u^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("2^-1*4", 2.0),
        ("1/2", 0.5),
        ("1e-3 + .5", 0.501),
        ("8 - 2 - u", 3.0),
        ("12/2/u", 2.0),
        ("b", 8.0),
        ("u > 2 and not u >= 4", 1.0),
        ("u < 2 or u != 3", 0.0),
        ("if(u > 0, 1, sqrt(-u))", 1.0),
        ("u < 0 and sqrt(-u) > 1", 0.0),
        ("max(1, u, 2) + clamp(u, 0, 1)", 4.0),
        ("hypot(12, u, 4)", 13.0),
        ("sign(-u) * floor(2.5)", -2.0),
        ("−2 × u + π − pi", -6.0),
        ("(u + 1)^-1.5", 0.125),
        ("IF(u > 2 AND NOT (u > 4) Or 0, Cos(PI), 0)", -1.0),
    ] {
        assert_eq!(evaluate(text, &[3.0]).unwrap().0, [expected], "{text}");
    }
}

#[test]
fn a_nan_that_matters_is_not_swallowed() {
    for text in ["max(sqrt(-u), 0)", "min(0, sqrt(-u))", "if(sqrt(-u) < 1, 1, 0)"] {
        assert!(evaluate(text, &[3.0]).unwrap().0[0].is_nan(), "{text}");
    }
}

#[test]
fn derivatives_match_finite_differences() {
    let functions = "sin cos tan asin acos atan sinh cosh tanh exp log sqrt abs sign floor";
    let unary = functions.split(' ').map(|name| format!("{name}(u*u/2)"));
    let rest = [
        "u^2/(u^2 + (1 - u)^2/2)",
        "u^u - 2^u + u^1.3",
        "atan2(u, 1 - u) * hypot(u, 2*u + 1)",
        "min(u, 1 - u) + max(u^2, 0.3) - abs(-u)",
        "clamp(2*u, u^2 + 0.5, 1 + u/9) + if(u > 0.5, u^3, -u)",
    ];
    for text in unary.chain(rest.map(String::from)) {
        for u in [0.2, 0.4, 0.9] {
            let (f, df) = evaluate(&text, &[u - 1e-6, u, u + 1e-6]).unwrap();
            assert!((df[1] - (f[2] - f[0]) / 2e-6).abs() < 1e-7, "{text} at {u}");
        }
    }
}

#[test]
fn derivatives_are_finite_where_the_slope_is() {
    for text in ["u^1.5", "u*sqrt(u)", "abs(u)^1.3", "sqrt(max(u - 1, 0))"] {
        assert_eq!(evaluate(text, &[0.0]).unwrap().1, [0.0], "{text}");
    }
}

#[test]
fn sine_and_cosine_are_right_to_rounding() {
    let u: Vec<f64> = (-4000..4000).map(|i| f64::from(i).powi(3) * 1e-4).collect();
    let (sine, cosine) = evaluate("sin(u)", &u).unwrap();
    for (i, u) in u.iter().enumerate() {
        assert!((sine[i] - u.sin()).abs() < 3e-16 && (cosine[i] - u.cos()).abs() < 3e-16, "{u}");
    }
}

#[test]
fn mistakes_are_named_and_pointed_at() {
    for (text, expected) in [
        ("2u", "with `*`"),
        ("0,5*u", "decimal comma"),
        ("min(u, 0,5)", "decimal comma"),
        ("Sine(u)", "did you mean `sin`?"),
        ("U", "did you mean `u`?"),
        ("0 < u < 1", "do not chain"),
        ("u²", "x^2"),
        ("(u", "`)`"),
        ("atan2(u)", "takes 2 arguments, not 1"),
        ("x*u", "depends on `x`"),
        ("1 + * u", "    1 + * u\n        ^"),
        (&"(".repeat(500), "nested deeper"),
        (&"u+".repeat(60_000), "longer than"),
    ] {
        let message = evaluate(text, &[0.0]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn definitions_count_once_but_may_not_be_circular() {
    let message = scope(&[("a", "b"), ("b", "1 + a")]).err().unwrap().to_string();
    assert!(message.contains("a -> b -> a"), "{message}");
    let doubling: Vec<_> =
        (0..60).map(|i| (format!("d{i}"), format!("d{0} + d{0}", i + 1))).collect();
    let mut doubling: Vec<_> = doubling.iter().map(|(name, text)| (&name[..], &text[..])).collect();
    doubling.push(("d60", "x"));
    assert!(scope(&doubling).unwrap().expressions.nodes.len() < 100);
}

#[test]
fn an_enclosure_holds_every_value_and_every_change() {
    let unary = "sin cos tan asin acos atan sinh cosh tanh exp log sqrt abs sign floor";
    let unary = unary.split(' ').map(|name| format!("{name}(x*t - 0.3)"));
    let rest = [
        "(t - x)^2 / (x + t) - t^3",
        "(t - x)^9 + (t + x)^-10 + (t - 0.2)^-9",
        "abs(t)^1.3 * 2^t + abs(x)^t + abs(t)^0.3",
        "atan2(t, x - t) * hypot(t, x)",
        "min(t, 1 - t) + max(t^2, x) + clamp(2*t, x, 1 - t)",
        "if(t < x and not t <= 0 or t == 1, t^3, -x) * (x != t)",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for text in unary.chain(rest.map(String::from)) {
        let mut scope = scope(&[]).unwrap();
        let f = [scope.compile(&text, &Variable::ALL).unwrap()];
        let (program, bounder) =
            (Program::new(&scope.expressions, &f), Bounder::new(&scope.expressions, &f));
        for _ in 0..2000 {
            let mut ends = || {
                let low = 4.0 * random.f64() - 2.0;
                [low, low + 3.0 * random.f64().powi(4)]
            };
            let (x, t) = (ends(), ends());
            let span_of =
                |variable| if variable == Variable::T { Span::moving(t) } else { Span::still(x) };
            let Span { low, high, change } = bounder.enclose(span_of, |_| Span::ALL).span;
            let mut within = |[low, high]: [f64; 2]| low + random.f64() * (high - low);
            let (places, times, mut values) = ([within(x); 6], [within(t), within(t)], [0.0; 2]);
            program
                .evaluate(Arguments { x: &places, t: &times, ..Default::default() }, &mut values);
            let ([a, b], slack) = (values, 1e-12 * (1.0 + values[0].abs()));
            let holds = low - slack <= a && a <= high + slack && (a - b).abs() <= change + slack;
            assert!(
                holds || (a + b).is_nan(),
                "{text} on {x:?}, {t:?}: {values:?}, {low}, {high}, {change}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_text_gives_values_or_a_refusal(
        text in "([-+*/^(),<>=. 0-9eub]|sin\\(|if\\(|max\\(| and |not |π|−|\\PC){0,14}"
    ) {
        match evaluate(&text, &[0.5, 2.0]) {
            // A value does not depend on its place in the slice.
            Ok((f, _)) => {
                let alone = evaluate(&text, &[2.0]).unwrap().0[0];
                prop_assert!(f[1] == alone || f[1].is_nan() && alone.is_nan());
            }
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
