using MathNet.Numerics;
using MLBridge.Compute;
using MLBridge.Problems;
using static MLBridge.Tests.Problems.BackEnds;

namespace MLBridge.Tests.Problems;

/// <summary>Vectors and matrices in formulas mean what they do in NumPy.</summary>
public class ArrayFormulaTests
{
    private static readonly double[] Q = [2, -3, 5, 7, -11, 13];
    private static readonly Geometry Lattice = new(Lattice: [2, 3]);

    private static readonly FormulaConstants Constants = new()
    {
        {
            "M",
            new double[,]
            {
                { 2, 3, 5 },
                { 7, 11, 13 },
            }
        },
        { "v", [4, -6, 9] },
        { "group", [1, 0, 1, -1] },
        { "sites", [1, 2, 3, 4, 5, 6] },
        { "k", 2 },
    };

    [Theory]
    [InlineData("q[1:4]", new double[] { -3, 5, 7 })]
    [InlineData("q[-2:] + q[:k]", new double[] { -9, 10 })]
    [InlineData("q[::-2]", new double[] { 13, 7, -3 })]
    [InlineData("q[4:0:-3]", new double[] { -11, -3 })]
    [InlineData("q[-1] * v", new double[] { 52, -78, 117 })]
    [InlineData("(2 q)[1:][group]", new double[] { 10, -6, 10, 26 })]
    [InlineData("M[1] - q[3:]", new double[] { 0, 22, 0 })]
    [InlineData("M[:, -1] * q1", new double[] { 10, 26 })]
    [InlineData("M[group, group] + q1", new double[] { 13, 4, 13, 15 })]
    [InlineData("M @ q[:3]", new double[] { 20, 46 })]
    [InlineData("q[:2] @ M", new double[] { -17, -27, -29 })]
    [InlineData("M.T @ q[:2]", new double[] { -17, -27, -29 })]
    [InlineData("v @ q[:3] + dot(M, v)[0]", new double[] { 106 })]
    [InlineData("2 * M @ v * q1", new double[] { 140, 316 })]
    [InlineData("M * q[:3]", new double[] { 4, -9, 25, 14, -33, 65 })]
    [InlineData("q[:2, None] + v", new double[] { 6, -4, 11, 1, -9, 6 })]
    [InlineData("sum(M * q[:3], axis=1)", new double[] { 20, 46 })]
    [InlineData("np.mean(M * q1, axis=0)", new double[] { 9, 14, 18 })]
    [InlineData("M @ reshape(q, 3, -1)", new double[] { -36, 80, -74, 225 })]
    [InlineData("reshape(q, 3, 2) @ M", new double[] { -17, -27, -29, 59, 92, 116, 69, 110, 114 })]
    [InlineData("q[:, :] @ q[3:]", new double[] { 112, 339 })]
    [InlineData("q[:3]^(v[0] - M[0])", new double[] { 4, -3, 0.2 })]
    [InlineData("roll(q, 2)", new double[] { -11, 13, 2, -3, 5, 7 })]
    [InlineData("roll(q, 1, 0)", new double[] { 7, -11, 13, 2, -3, 5 })]
    [InlineData("roll(2 q, -7, axis=1)", new double[] { -6, 10, 4, -22, 26, 14 })]
    [InlineData("q[1, 1:] - q[1, :-1]", new double[] { -18, 24 })]
    [InlineData("M * roll(q, 1, 1)", new double[] { 10, 6, -15, 91, 77, -143 })]
    [InlineData("roll(sites, 1, 1) + q1", new double[] { 5, 3, 4, 8, 6, 7 })]
    [InlineData("sum(q, axis=0)", new double[] { 9, -14, 18 })]
    public void AnArrayHasItsEntries(string text, double[] expected)
    {
        Expr Entry(Expr q, int index) =>
            Formula
                .Parse($"reshape({text}, {expected.Length})[{index}]", Constants)
                .Among(Lattice)
                .Build(null, q, null);
        AssertOnAllBackEnds(q => Expr.Join(expected.Select((_, i) => Entry(q, i))), [Q], _ => expected);
    }

    [Theory]
    [InlineData("sum(v * q)", "column 7 of the formula: the shapes [3] and [6] do not fit")]
    [InlineData("sum(M @ q)", "column 7 of the formula: the shapes [2, 3] and [6] have no matrix product")]
    [InlineData("sum(M + group)", "the shapes [2, 3] and [4]")]
    [InlineData("sum(max(q[:2], v))", "the shapes [2] and [3]")]
    [InlineData("M @ q[:3]", "gives 2 components")]
    [InlineData("q[6]", "the index 6 lies outside axis 0 of the shape [6]")]
    [InlineData("sum(q[v])", "the index 9 lies outside")]
    [InlineData("sum(q[1:31])", "the slice reaches 31")]
    [InlineData("sum(q[4:2])", "takes nothing")]
    [InlineData("sum(q[::0])", "takes nothing")]
    [InlineData("q[0.5]", "Give a whole number")]
    [InlineData("v[q1]", "Give a constant")]
    [InlineData("q[0, 1]", "there are 2 indices, but the shape is [6]")]
    [InlineData("k[q - 1]", "write '*' before the bracket")]
    [InlineData("sum(roll(q, 1, 1))", "give the problem a 'shape'")]
    [InlineData("sum(roll(q))", "Write roll(q, shift, axis)")]
    [InlineData("sum(M, axis=2)", "the shape [2, 3] has no axis 2")]
    [InlineData("sum(reshape(q, 4, -1))", "do not fill the shape [4, -1]")]
    [InlineData("q1 * sum(q[:3] * log(v))", "not finite")]
    [InlineData("pairs(r * v)", "Move 'v' out")]
    [InlineData("pairs(r[0])", "Move 'r' out")]
    public void AMisfitIsExplained(string text, string cause)
    {
        var geometry = new Geometry(new Particles(3, 2));
        var error = Assert.Throws<InputException>(() =>
            Formula.Parse(text, Constants).Among(geometry).Build(null, Expr.Input(6), null)
        );
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void AnArrayPastTheLimitIsRefusedBeforeItIsMade()
    {
        var constants = new FormulaConstants { { "y", new double[100_000] } };
        var error = Assert.Throws<InputException>(() =>
            Formula.Parse("sum((y + q)[:, None] * y)", constants).Build(null, Expr.Input(1), null)
        );
        Assert.Contains("[100000, 100000]", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void APairSumTakesEntriesOfArrays()
    {
        Formula formula = Formula.Parse("pairs(v[2] * r^2 + q[0])", Constants).Among(new(new Particles(2, 1)));
        Assert.Equal((9 * 25) + 2, formula.Build(null, Expr.Vector([2, -3]), null).Scalar!.Value, 1e-12);
    }

    [Fact]
    public void SoftplusAndSigmoidHoldFarOut()
    {
        static double Sigmoid(double x) => 1 / (1 + Math.Exp(-x));
        static double Softplus(double x) => x > 50 ? x : SpecialFunctions.Log1p(Math.Exp(x));
        double[][] points =
        [
            [-900],
            [-30],
            [-2.5],
            [0],
            [1e-3],
            [4],
            [25],
            [900],
        ];
        foreach (string text in new[] { "softplus(q)", "-log(sigmoid(-q))", "-log(1 - sigmoid(q))" })
        {
            AssertOnAllBackEnds(
                q => WithTwoDerivatives(text, q),
                points,
                q => [Softplus(q[0]), Sigmoid(q[0]), Sigmoid(q[0]) * Sigmoid(-q[0])],
                singleTolerance: 2e-6
            );
        }

        Formula logarithm = Formula.Parse("log(softplus(q))");
        AssertOnAllBackEnds(q => logarithm.Build(null, q, null), points[1..], q => [Math.Log(Softplus(q[0]))], 2e-6);
    }

    [Fact]
    public void LogGammaHasTheDerivativesOfItsSeries()
    {
        const int Terms = 100_000;
        static double Trigamma(double x) =>
            Enumerable.Range(0, Terms).Reverse().Sum(k => 1 / ((x + k) * (x + k))) + (1 / (x + Terms - 0.5));
        AssertOnAllBackEnds(
            q => WithTwoDerivatives("lgamma(q)", q),
            [
                [1e-6],
                [0.5],
                [1],
                [2.3],
                [7.99],
                [8],
                [140],
                [3e12],
            ],
            q => [SpecialFunctions.GammaLn(q[0]), SpecialFunctions.DiGamma(q[0]), Trigamma(q[0])],
            singleTolerance: 1e-5
        );
        Assert.Equal(double.NaN, Formula.Parse("lgamma(q)").Build(null, -2.5, null).Scalar);
    }

    [Theory]
    [InlineData("logsumexp(-(v[:, None] - q)^2, axis=1)")]
    [InlineData("log(sum(exp(-(v - q[:, None])^2), axis=0))")]
    public void AMixtureOverRowsDoesNotUnderflow(string text)
    {
        Formula formula = Formula.Parse($"sum({text})", Constants);
        double[] data = [4, -6, 9];
        AssertOnAllBackEnds(
            q => Calculus.WithGradient(x => formula.Build(null, x, null), q),
            [
                [100, 300],
            ],
            q => [-data.Sum(y => Math.Pow(y - q[0], 2)), data.Sum(y => 2 * (y - q[0])), 0]
        );
    }

    private static Expr WithTwoDerivatives(string text, Expr q)
    {
        Expr Value(Expr x) => Formula.Parse(text).Build(null, x, null);
        return Expr.Join(Value(q), Calculus.WithGradient(x => Calculus.Gradient(Value, x), q));
    }
}
