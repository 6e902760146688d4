using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Tests.Problems;

public class FormulaTests
{
    private const double T = 0.3;
    private const double Q = -1.5;
    private const double K = 2.5;
    private static readonly Dictionary<string, double> Constants = new()
    {
        ["k"] = K,
        ["q0"] = 0.25,
        ["µ"] = 4,
    };

    [Theory]
    [InlineData("-q^2", -2.25)]
    [InlineData("2^3^2", 512)]
    [InlineData("2**-q**2", 0.21022410381342863)]
    [InlineData("8 / 4 / 2 - 3 - 1", -3)]
    [InlineData("2q", 2 * Q)]
    [InlineData("2q²", 2 * Q * Q)]
    [InlineData("q⁻²", 1 / (Q * Q))]
    [InlineData("½ k (q − q₀)²", K * 1.75 * 1.75 / 2)]
    [InlineData("3·q × t ÷ 2", 3 * Q * T / 2)]
    [InlineData("(q + 1)(q - 1)", (Q * Q) - 1)]
    [InlineData("q(q - 1)", Q * (Q - 1))]
    [InlineData("k.*q.^2./2", K * Q * Q / 2)]
    [InlineData("np.exp(q) * math.e**-q", 1)]
    [InlineData("np.power(q, 3) + torch.square(q)", (Q * Q * Q) + (Q * Q))]
    [InlineData("jax.nn.softplus(q) - torch.nn.functional.softplus(-q)", Q)]
    [InlineData("cos(2πq) + Sin[np.pi / 2]", 0)]
    [InlineData("2|q| |t - 1| + ||q| - 2|", 2.6)]
    [InlineData("√μ * q + √(4) q", 4 * Q)]
    [InlineData("e^{-q} - cosh(q) + sinh(q)", 0)]
    [InlineData("1_000 * 1.e-3 + .5 + 2E−1 + 3 × 10⁻²", 1.73)]
    [InlineData("max(q, t) - min(q, t) + log10(100) + ln(e)", 4.8)]
    public void PastedFormulasMeanWhatTheySay(string text, double expected) =>
        Assert.Equal(expected, Formula.Parse(text, Constants).Build(T, Q, null).Scalar!.Value, 1e-12);

    [Theory]
    [InlineData("sum(q^2)", 25)]
    [InlineData("q1 - q_2 + q₂ q[0]", -5)]
    [InlineData("sum((q - sum(q)) * p)", 2 - 21)]
    [InlineData("‖q‖ + np.linalg.norm(2 q) + dot(q, p)", 15 - 26.5)]
    public void VectorsBroadcastAndAddUp(string text, double expected)
    {
        Expr value = Formula.Parse(text).Build(null, Expr.Vector([3, -4]), Expr.Vector([0.5, 7]));
        Assert.Equal(expected, value.Scalar!.Value, 1e-12);
    }

    [Theory]
    [InlineData("", "column 1 of the formula: it ends too early")]
    [InlineData("(q - 1", "column 7 of the formula: it ends too early. Add ')'")]
    [InlineData("q - 1)", "column 6 of the formula: found ')'")]
    [InlineData("q * * 2", "column 5")]
    [InlineData("q 2", "column 3")]
    [InlineData("0,5 q", "column 2 of the formula: found ',' where an operator belongs. Write decimals with a point")]
    [InlineData("1 + epx(q)", "column 5 of the formula: unknown name 'epx'. Did you mean 'exp'?")]
    [InlineData("kq²", "write k * q")]
    [InlineData("x^2", "The position is called q")]
    [InlineData("sin q", "column 5")]
    [InlineData("1/2q", "column 4 of the formula: a/b c could mean")]
    [InlineData("e^2q", "column 4 of the formula: a^2b could mean")]
    [InlineData("√2q", "column 3 of the formula: √a b could mean")]
    [InlineData("2 e-3 q", "column 3 of the formula: this looks like a broken exponent")]
    [InlineData("q + \u001b", "column 5 of the formula: the character U+001B")]
    [InlineData("1e999", "too large")]
    [InlineData("q / (k - k)", "not finite")]
    [InlineData("q2", "column 1 of the formula: there is no such component")]
    [InlineData("q + p", "column 5 of the formula: this formula cannot depend on the momentum")]
    public void ErrorsPointAtTheirColumn(string text, string expected)
    {
        var error = Assert.Throws<InputException>(() => Formula.Parse(text, Constants).Build(T, Q, null));
        Assert.Contains(expected, error.Message);
    }

    [Theory]
    [InlineData("(")]
    [InlineData("-")]
    [InlineData("2^")]
    [InlineData("exp(")]
    public void DeepNestingIsRefused(string opening)
    {
        string text = string.Concat(Enumerable.Repeat(opening, 50_000));
        var error = Assert.Throws<InputException>(() => Formula.Parse(text));
        Assert.Contains("nested", error.Message);
    }

    [Fact]
    public void ALongSumHasAGradient()
    {
        string text = string.Join(" + ", Enumerable.Repeat("q^2", 10_000));
        Assert.Equal(20_000 * Q, Gradient(text, [Q])[0], 1e-6);
    }

    [Fact]
    public void TheSquaredNormIsSmoothAtTheOrigin() => Assert.Equal([0, 0], Gradient("‖q‖²", [0, 0]));

    private static double[] Gradient(string text, double[] at)
    {
        Formula formula = Formula.Parse(text);
        return FormulaProperties.Evaluate(q => Calculus.Gradient(x => formula.Build(null, x, null), q), at);
    }
}
