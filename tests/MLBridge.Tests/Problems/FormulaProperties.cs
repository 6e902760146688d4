using CsCheck;
using MathNet.Numerics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;
using TorchSharp;

namespace MLBridge.Tests.Problems;

/// <summary>Random formulas in two dimensions, each paired with the same function written in C#.</summary>
public class FormulaProperties
{
    // How tightly a term binds, from loosest to tightest.
    private const int Sum = 0;
    private const int Product = 1;
    private const int Sign = 2;
    private const int Atom = 3;

    private const string Words =
        "q p t q1 q3 q0 2 0 .5 1e308 e pi + - * / ^ ** ² ⁻ ½ √ ( ( ) ) [ ] { } | ‖ , . _ "
        + "sum( exp( max( pow( dot( np. q[ \ud800 \n "
        + "M v g M[ @ : : -1 None .T axis= roll( reshape( mean( logsumexp( lgamma( pairs( r";

    private static readonly double[][] Matrix =
    [
        [0.7, -1.1],
        [0.4, 0.9],
        [-0.6, 0.2],
    ];
    private static readonly double[] Weights = [0.5, -0.8, 1.3];
    private static readonly int[] Groups = [1, 0, 1];

    private static readonly FormulaConstants Constants = new()
    {
        {
            "M",
            Matrices.Beside(
                Matrices.OfColumn([.. Matrix.Select(row => row[0])]),
                Matrices.OfColumn([.. Matrix.Select(row => row[1])])
            )
        },
        { "v", Weights },
        { "g", [.. Groups] },
    };

    private static readonly Gen<double[]> Points = Gen.Int[-1_500_000, 1_500_000]
        .Select(micro => (micro + 0.37) / 1e6)
        .Array[2];

    private static readonly Gen<Term> Leaves = Gen.OneOf(
        Gen.Int[1, 300].Select(cents => new Term(NumberText.Format(cents / 100.0), Atom, _ => cents / 100.0)),
        Gen.OneOf("q1", "q_1", "q₁", "q[0]").Select(text => new Term(text, Atom, q => q[0])),
        Gen.OneOf("q2", "q[1]", "q[-1]", "q[::-1][0]", "roll(q, 1)[0]").Select(text => new Term(text, Atom, q => q[1])),
        Gen.OneOf("sum(q^2)", "dot(q, q)", "(‖q‖²)")
            .Select(text => new Term(text, Atom, q => (q[0] * q[0]) + (q[1] * q[1])))
    );

    [Fact]
    public void ValuesAreThoseOfTheSameFunctionInCSharp() =>
        Gen.Select(Terms(4), Points)
            .ForAll(1000, test =>
            {
                (Term term, double[] q) = test;
                Formula formula = Formula.Parse(term.Text, Constants);
                double expected = term.Value(q);
                double tolerance = 1e-9 * (1 + Math.Abs(expected));
                Assert.Equal(expected, formula.Build(null, Expr.Vector(q), null).Scalar!.Value, tolerance);
                Assert.Equal(expected, Evaluate(x => formula.Build(null, x, null), q)[0], tolerance);
            });

    [Fact]
    public void FirstAndSecondDerivativesMatchFiniteDifferences() =>
        Gen.Select(Terms(3), Points, Points)
            .ForAll(300, test =>
            {
                (Term term, double[] q, double[] direction) = test;
                Formula formula = Formula.Parse(term.Text, Constants);
                Expr Gradient(Expr at) => Calculus.Gradient(x => formula.Build(null, x, null), at);
                void AssertSlope(Func<double[], double> function, double exact)
                {
                    const double Step = 1e-6;
                    double At(double shift) => function([q[0] + (shift * direction[0]), q[1] + (shift * direction[1])]);
                    double difference = (At(Step) - At(-Step)) / (2 * Step);
                    double tolerance = 1e-5 * (1 + Math.Abs(exact) + Math.Abs(At(0)));
                    Assert.Equal(difference, exact, tolerance);
                }

                double slope = Evaluate(x => Gradient(x).Dot(Expr.Vector(direction)), q)[0];
                double curvature = Evaluate(x => Calculus.Push(Gradient(x), x, Expr.Vector(direction)), q)[0];
                AssertSlope(term.Value, slope);
                AssertSlope(at => Evaluate(Gradient, at)[0], curvature);
            });

    [Fact]
    public void AnyStringOfTokensParsesOrIsRefused()
    {
        static void Differentiate(string text) =>
            Calculus.Gradient(
                q => Formula.Parse(text, Constants).Build(Expr.Input(1), q, Expr.Input(2)),
                Expr.Input(2)
            );

        Gen<string> texts = Gen.OneOf(Words.Split(' ')).Array[1, 8].Select(words => string.Concat(words));
        texts.ForAll(10_000, text => Seeded.ReadsOrRefuses(() => Differentiate(text)));
    }

    internal static double[] Evaluate(Func<Expr, Expr> function, double[] at)
    {
        TorchRuntime.Load();
        using DisposeScope scope = torch.NewDisposeScope();
        torch.Tensor value = TensorEvaluator.Apply(x => function(x[0]), torch.tensor(at).unsqueeze(0));
        return [.. value.contiguous().data<double>()];
    }

    /// <summary>Terms that are finite everywhere, written with no more brackets than precedence needs.</summary>
    private static Gen<Term> Terms(int depth)
    {
        if (depth == 0)
        {
            return Leaves;
        }

        Gen<Term> inner = Terms(depth - 1);
        return Gen.Select(Gen.Int[0, 23], inner, inner, Gen.Bool).Select(Combine);
    }

    /// <summary>
    /// One of the ways to make a term of two others, spelt as in a paper if typeset, else as in code.
    /// </summary>
    private static Term Combine(int kind, Term a, Term b, bool typeset)
    {
        string minus = typeset ? "−" : "-";
        string times = typeset ? "·" : "*";
        string cubed = typeset ? "³" : "**3";
        string gap = typeset ? "" : " ";
        Term Of(string text, int tightness, Func<double, double, double> value) =>
            new(text, tightness, q => value(a.Value(q), b.Value(q)));

        return kind switch
        {
            0 => Of($"{a.Text} + {b.As(Product)}", Sum, (x, y) => x + y),
            1 => Of($"{a.Text} {minus} {b.As(Product)}", Sum, (x, y) => x - y),
            2 or 3 => Of($"{a.As(Product)}{times}{b.As(Sign)}", Product, (x, y) => x * y),
            4 => Of($"{a.As(Product)} / (1 + {b.As(Atom)}²)", Product, (x, y) => x / (1 + Math.Pow(y, 2))),
            5 => Of($"-{a.As(Sign)}", Sign, (x, _) => -x),
            6 => Of($"tanh({a.Text}){cubed}", Sign, (x, _) => Math.Pow(Math.Tanh(x), 3)),
            7 => Of($"(2 + sin({a.Text}))^cos({b.Text})", Sign, (x, y) => Math.Pow(2 + Math.Sin(x), Math.Cos(y))),
            8 => Of($"np.exp(-{a.As(Atom)}^2)", Atom, (x, _) => Math.Exp(-Math.Pow(x, 2))),
            9 => Of($"log(1.5 + cos({a.Text}))", Atom, (x, _) => Math.Log(1.5 + Math.Cos(x))),
            10 => Of($"sqrt(2 + tan(tanh({a.Text})))", Atom, (x, _) => Math.Sqrt(2 + Math.Tan(Math.Tanh(x)))),
            11 => Of($"(1 + |{a.Text}|)^-1.5", Sign, (x, _) => Math.Pow(1 + Math.Abs(x), -1.5)),
            12 => Of($"max({a.Text}, {b.Text})", Atom, Math.Max),
            13 => Of($"min({a.Text}, {b.Text})", Atom, Math.Min),
            14 => Of($"3{gap}({a.Text})", Product, (x, _) => 3 * x),
            15 => new Term($"sum(sin(q * {a.As(Atom)}))", Atom, q => q.Sum(x => Math.Sin(x * a.Value(q)))),
            16 => Of($"softplus({a.Text})", Atom, (x, _) => x > 40 ? x : Math.Log(1 + Math.Exp(x))),
            17 => Of($"sigmoid({a.Text})", Atom, (x, _) => 1 / (1 + Math.Exp(-x))),
            18 => Of($"lgamma(1.5 + cos({a.Text}))", Atom, (x, _) => SpecialFunctions.GammaLn(1.5 + Math.Cos(x))),
            19 => OverRows($"v @ sin({a.As(Atom)} + {(typeset ? "M @ q" : "q @ M.T")})", (i, q) =>
                Math.Sin(a.Value(q) + Fit(i, q))
            ),
            20 => OverRows($"sum(v * cos(q[g] * {a.As(Atom)}))", (i, q) => Math.Cos(q[Groups[i]] * a.Value(q))),
            21 => OverRows($"v @ tanh(sum(M * q, axis=1) - {a.As(Atom)})", (i, q) => Math.Tanh(Fit(i, q) - a.Value(q))),
            _ => a,
        };
    }

    private static double Fit(int row, double[] q) => (Matrix[row][0] * q[0]) + (Matrix[row][1] * q[1]);

    /// <summary>A sum over the rows of the matrix, with their weights.</summary>
    private static Term OverRows(string text, Func<int, double[], double> ofRow) =>
        new(text, Product, q => Weights.Select((weight, row) => weight * ofRow(row, q)).Sum());

    private sealed record Term(string Text, int Tightness, Func<double[], double> Value)
    {
        public string As(int tightness) => Tightness >= tightness ? Text : $"({Text})";
    }
}
