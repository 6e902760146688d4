using CsCheck;
using MLBridge.Compute;
using MLBridge.Problems;
using MLBridge.Text;
using TorchSharp;

namespace MLBridge.Tests.Problems;

/// <summary>Random formulas in two dimensions, each paired with the same function written in C#.</summary>
public class FormulaProperties
{
    private const int Sum = 0,
        Product = 1,
        Sign = 2,
        Atom = 3;

    private static readonly Gen<double[]> Points = Gen.Int[-1_500_000, 1_500_000]
        .Select(micro => (micro + 0.37) / 1e6)
        .Array[2];

    private static readonly Gen<Term> Leaves = Gen.OneOf(
        Gen.Int[1, 300].Select(cents => new Term(NumberText.Format(cents / 100.0), Atom, _ => cents / 100.0)),
        Gen.OneOf("q1", "q_1", "q₁", "q[0]").Select(text => new Term(text, Atom, q => q[0])),
        Gen.OneOf("q2", "q[1]").Select(text => new Term(text, Atom, q => q[1])),
        Gen.OneOf("sum(q^2)", "dot(q, q)", "(‖q‖²)")
            .Select(text => new Term(text, Atom, q => (q[0] * q[0]) + (q[1] * q[1])))
    );

    [Fact]
    public void ValuesAreThoseOfTheSameFunctionInCSharp() =>
        Gen.Select(Terms(4), Points)
            .ForAll(1000, test =>
            {
                (Term term, double[] q) = test;
                Formula formula = Formula.Parse(term.Text);
                double expected = term.Value(q),
                    tolerance = 1e-9 * (1 + Math.Abs(expected));
                Assert.Equal(expected, formula.Build(null, Expr.Vector(q), null).Scalar!.Value, tolerance);
                Assert.Equal(expected, Evaluate(x => formula.Build(null, x, null), q)[0], tolerance);
            });

    [Fact]
    public void FirstAndSecondDerivativesMatchFiniteDifferences() =>
        Gen.Select(Terms(3), Points, Points)
            .ForAll(300, test =>
            {
                (Term term, double[] q, double[] direction) = test;
                Formula formula = Formula.Parse(term.Text);
                Expr Gradient(Expr at) => Calculus.Gradient(x => formula.Build(null, x, null), at);
                void AssertSlope(Func<double[], double> function, double exact)
                {
                    const double Step = 1e-6;
                    double At(double shift) => function([q[0] + (shift * direction[0]), q[1] + (shift * direction[1])]);
                    Assert.Equal(
                        (At(Step) - At(-Step)) / (2 * Step),
                        exact,
                        1e-5 * (1 + Math.Abs(exact) + Math.Abs(At(0)))
                    );
                }

                AssertSlope(term.Value, Evaluate(x => Gradient(x).Dot(Expr.Vector(direction)), q)[0]);
                AssertSlope(
                    at => Evaluate(Gradient, at)[0],
                    Evaluate(x => Calculus.Push(Gradient(x), x, Expr.Vector(direction)), q)[0]
                );
            });

    [Fact]
    public void AnyStringOfTokensParsesOrIsRefused() =>
        Gen.OneOf(
                "q p t q1 q3 q0 2 0 .5 1e308 e pi + - * / ^ ** ² ⁻ ½ √ ( ( ) ) [ ] { } | ‖ , . _ sum( exp( max( pow( dot( np. q[ \ud800 \n".Split(
                    ' '
                )
            )
            .Array[1, 8]
            .Select(words => string.Concat(words))
            .ForAll(10_000, text =>
                Seeded.ReadsOrRefuses(() =>
                    Calculus.Gradient(q => Formula.Parse(text).Build(Expr.Input(1), q, Expr.Input(2)), Expr.Input(2))
                )
            );

    internal static double[] Evaluate(Func<Expr, Expr> function, double[] at)
    {
        TorchRuntime.Load();
        using DisposeScope scope = torch.NewDisposeScope();
        return
        [
            .. TensorEvaluator.Apply(x => function(x[0]), torch.tensor(at).unsqueeze(0)).contiguous().data<double>(),
        ];
    }

    /// <summary>Terms that are finite everywhere, written with no more brackets than precedence needs.</summary>
    private static Gen<Term> Terms(int depth)
    {
        if (depth == 0)
        {
            return Leaves;
        }

        Gen<Term> inner = Terms(depth - 1);
        return Gen.Select(Gen.Int[0, 17], inner, inner, Gen.Bool)
            .Select(
                (kind, a, b, typeset) =>
                    kind switch
                    {
                        0 => new Term($"{a.Text} + {b.As(Product)}", Sum, q => a.Value(q) + b.Value(q)),
                        1 => new Term($"{a.Text} {(typeset ? '−' : '-')} {b.As(Product)}", Sum, q =>
                            a.Value(q) - b.Value(q)
                        ),
                        2 or 3 => new Term($"{a.As(Product)}{(typeset ? '·' : '*')}{b.As(Sign)}", Product, q =>
                            a.Value(q) * b.Value(q)
                        ),
                        4 => new Term($"{a.As(Product)} / (1 + {b.As(Atom)}²)", Product, q =>
                            a.Value(q) / (1 + Math.Pow(b.Value(q), 2))
                        ),
                        5 => new Term($"-{a.As(Sign)}", Sign, q => -a.Value(q)),
                        6 => new Term($"tanh({a.Text}){(typeset ? "³" : "**3")}", Sign, q =>
                            Math.Pow(Math.Tanh(a.Value(q)), 3)
                        ),
                        7 => new Term($"(2 + sin({a.Text}))^cos({b.Text})", Sign, q =>
                            Math.Pow(2 + Math.Sin(a.Value(q)), Math.Cos(b.Value(q)))
                        ),
                        8 => new Term($"np.exp(-{a.As(Atom)}^2)", Atom, q => Math.Exp(-Math.Pow(a.Value(q), 2))),
                        9 => new Term($"log(1.5 + cos({a.Text}))", Atom, q => Math.Log(1.5 + Math.Cos(a.Value(q)))),
                        10 => new Term($"sqrt(2 + tan(tanh({a.Text})))", Atom, q =>
                            Math.Sqrt(2 + Math.Tan(Math.Tanh(a.Value(q))))
                        ),
                        11 => new Term($"(1 + |{a.Text}|)^-1.5", Sign, q => Math.Pow(1 + Math.Abs(a.Value(q)), -1.5)),
                        12 => new Term($"max({a.Text}, {b.Text})", Atom, q => Math.Max(a.Value(q), b.Value(q))),
                        13 => new Term($"min({a.Text}, {b.Text})", Atom, q => Math.Min(a.Value(q), b.Value(q))),
                        14 => new Term($"3{(typeset ? "" : " ")}({a.Text})", Product, q => 3 * a.Value(q)),
                        15 => new Term($"sum(sin(q * {a.As(Atom)}))", Atom, q => q.Sum(x => Math.Sin(x * a.Value(q)))),
                        _ => a,
                    }
            );
    }

    private sealed record Term(string Text, int Tightness, Func<double[], double> Value)
    {
        public string As(int tightness) => Tightness >= tightness ? Text : $"({Text})";
    }
}
