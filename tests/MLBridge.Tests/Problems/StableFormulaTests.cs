using MathNet.Numerics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static MLBridge.Tests.Problems.BackEnds;

namespace MLBridge.Tests.Problems;

/// <summary>Formulas against closed forms, folded and on both back ends, where their plain forms fail.</summary>
public class StableFormulaTests
{
    private static readonly double[] Places = [-900, -47, -1.3, 0, 0.4, 2.6, 61, 1200];

    /// <summary>Each is log(1 + e^(2q)) plus a line.</summary>
    [Theory]
    [InlineData("log(1 + exp(2 q))", 0, 0)]
    [InlineData("log(2 cosh(q))", -1, 0)]
    [InlineData("logsumexp(0, 2 q)", 0, 0)]
    [InlineData("logsumexp(q, 3 q - log(2), 3 q - log(2))", 1, 0)]
    [InlineData("-log(1 / (1 + exp(q)^2))", 0, 0)]
    [InlineData("log((exp(q) + exp(-q))^3 * exp(4 q)) / 3", 1 / 3.0, 0)]
    [InlineData("2 log(sqrt(3 e^(-q^2) + 5 exp(2 q - q^2) - 2 exp(2 q - q^2)) / exp(-q^2 / 2))", 0, 1.0986122886681098)]
    [InlineData("log(1e-300 * 10^(2 q / ln(10)) + 1e-300) + 300 ln(10)", 0, 0)]
    [InlineData("log(max(q - 5000, 0) * exp(9 q) + cosh(q) + sinh(q) + exp(-q))", -1, 0)]
    public void ALogarithmOfExponentialsHoldsFarOutWithItsDerivatives(string text, double slope, double offset)
    {
        // A second derivative rounds in proportion to the squared slope of the exponents. exp(−121) still underflows.
        double[] places = text.Contains("q^2", StringComparison.Ordinal) ? [-11, -1.3, 0, 2.6] : Places;
        Formula formula = Formula.Parse(text);
        Func<Expr[], Expr> folded = Conditioning.Fold(x => formula.Build(null, 1e9 * (1e-9 * x[0]), null), 1);
        Expr First(Expr at) => Calculus.Gradient(q => folded([q]), at);
        Expr All(Expr q) => Expr.Join(folded([q]), First(q), Calculus.Gradient(First, q));
        double[] Expected(double q)
        {
            double share = SpecialFunctions.Logistic(2 * q);
            double value = Math.Max(2 * q, 0) + Math.Log(1 + Math.Exp(-2 * Math.Abs(q)));
            return [value + (slope * q) + offset, (2 * share) + slope, 4 * share * (1 - share)];
        }

        AssertOnAllBackEnds(All, [.. places.Select(q => new[] { q })], q => Expected(q[0]));
    }

    [Theory]
    [InlineData("log(sum(exp(q)))")]
    [InlineData("logsumexp(q)")]
    [InlineData("log(dot(exp(q / 4), exp(3 q / 4)))")]
    [InlineData("log(exp(q1) + exp(q2) + exp(q3)) + sum(log(exp(q) + 3 exp(q)) - q - log(4))")]
    public void VectorsOfExponentialsAddUp(string text)
    {
        Formula formula = Formula.Parse(text);
        Func<Expr[], Expr> folded = Conditioning.Fold(x => formula.Build(null, x[0], null), 3);
        static double[] Expected(double[] q)
        {
            double total = q.Max() + Math.Log(q.Sum(x => Math.Exp(x - q.Max())));
            return [total, .. q.Select(x => Math.Exp(x - total))];
        }

        AssertOnAllBackEnds(
            q => Expr.Join(folded([q]), Calculus.Gradient(x => folded([x]), q)),
            [
                [-800, -801, -799.5],
                [0.3, -1, 2],
                [900, -40, 899],
            ],
            Expected
        );
    }

    [Fact]
    public void TheErrorFunctionTheAngleAndTheSignHaveExactDerivatives()
    {
        Expr WithGradient(string text, Expr at)
        {
            Expr Value(Expr q) => Formula.Parse(text).Build(null, q, null);
            return Expr.Join(Value(at), Calculus.Gradient(Value, at));
        }

        static double[] Expected(double[] q)
        {
            double square = (q[0] * q[0]) + (q[1] * q[1]);
            double[] erf = [SpecialFunctions.Erf(q[0]), 2 / Math.Sqrt(Math.PI) * Math.Exp(-q[0] * q[0]), 0];
            return [.. erf, Math.Atan2(q[1], q[0]), -q[1] / square, q[0] / square, Math.Sign(q[1]), 0, 0];
        }

        double[] axis = [-7, -1.01, -0.99, -0.2, 0, 0.01, 0.45, 0.7, 1.6, 2.9];
        AssertOnAllBackEnds(
            q => Expr.Join(WithGradient("erf(q1)", q), WithGradient("atan2(q2, q1)", q), WithGradient("sign(q2)", q)),
            [.. axis.SelectMany(_ => axis, (x, y) => new[] { x, y }).Where(q => q is not [0, 0])],
            Expected,
            singleTolerance: 1e-6
        );
    }

    [Theory]
    [InlineData("sign")]
    [InlineData("erf")]
    [InlineData("pairs")]
    [InlineData("logsumexp")]
    [InlineData("atan2")]
    [InlineData("r")]
    [InlineData("sigmoid")]
    [InlineData("softplus")]
    [InlineData("lgamma")]
    [InlineData("mean")]
    [InlineData("roll")]
    [InlineData("reshape")]
    public void AConstantHidesAFunctionOfItsName(string name)
    {
        Formula formula = Formula.Parse($"{name} (q - 1)", new Dictionary<string, double> { [name] = 2.5 });
        Assert.Equal(-10, formula.Build(null, -3, null).Scalar);
    }

    [Fact]
    public void APairSumInSIUnitsIsAFewNodes()
    {
        const double Size = 3.4e-10;
        var particles = new Particles(count: 13, space: 3);
        Formula formula = Formula
            .Parse("pairs((3.4e-10 / r)^12 - 3.4e-10^6 / r^6 + r / 3.4e-10)")
            .Among(new Geometry(particles));
        Func<Expr[], Expr> folded = Conditioning.Fold(x => formula.Build(null, Size * x[0], null), 39);
        static double Expected(double[] q)
        {
            double[][] points = [.. q.Chunk(3)];
            IEnumerable<double> distances = points.SelectMany(
                (a, i) => points[..i].Select(b => Distance.Euclidean(a, b))
            );
            return distances.Sum(r => Math.Pow(r, -12) - Math.Pow(r, -6) + r);
        }

        double[] at = [.. Enumerable.Range(0, 39).Select(i => 5 * Seeds.Uniform(4, i))];
        AssertOnAllBackEnds(q => folded([q]), [at], q => [Expected(q)]);
        Assert.InRange(Graph.Sorted(folded([Expr.Input(39)])).Count, 1, 40);
    }

    [Theory]
    [InlineData("pairs(r * q)", "Move 'q' out")]
    [InlineData("pairs(sum(r))", "Move 'sum' out")]
    [InlineData("pairs(r * pairs(r))", "Move 'pairs' out")]
    [InlineData("pairs(r) + r", "inside pairs")]
    [InlineData("pairs(r)", "Add 'particles")]
    public void APairSumThatMeansNothingIsRefused(string text, string cause)
    {
        var error = Assert.Throws<InputException>(() => Formula.Parse(text).Build(null, Expr.Input(6), null));
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }
}
