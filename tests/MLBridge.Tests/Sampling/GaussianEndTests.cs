using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Sampling;

namespace MLBridge.Tests.Sampling;

public sealed class GaussianEndTests
{
    private const double Beta = 1.7;

    [Theory]
    [InlineData(1.3, 0.4)]
    [InlineData(5e-7, 3e-3)]
    [InlineData(30, -4e6)]
    public void AQuadraticGivesItsMomentsInAnyUnits(double unit, double centre)
    {
        var constants = new Dictionary<string, double> { ["s"] = unit, ["m"] = centre };
        End end = End.Boltzmann("((q1 - m)^2 + (q1 - m) * (q2 + m) + 2 * (q2 + m)^2) / s^2 + 300", constants);

        GaussianEnd? found = GaussianEnd.Everywhere(Energy(end), dimension: 2, "final");

        // The inverse of β [[2, 1], [1, 4]] / s².
        double variance = unit * unit / (7 * Beta);
        Assert.NotNull(found);
        Assert.Equal(centre, found.Mean[0], 1e-8 * unit);
        Assert.Equal(-centre, found.Mean[1], 1e-8 * unit);
        Assert.Equal(4, found.Covariance[0, 0] / variance, 1e-8);
        Assert.Equal(-1, found.Covariance[0, 1] / variance, 1e-8);
        Assert.Equal(2, found.Covariance[1, 1] / variance, 1e-8);
    }

    [Theory]
    [InlineData("sum(q^2) + max(q1 - 40, 0)", 2)]
    [InlineData("sum(q^2) + 1e-12 * q2^4", 2)]
    [InlineData("sum(q^2) - 9 * exp(-900 * sum((q - 1)^2))", 3)]
    [InlineData("sum(q^4)", 300)]
    public void NothingElseIsGaussianInManyDimensions(string potential, int dimension) =>
        Assert.Null(GaussianEnd.Everywhere(Energy(End.Boltzmann(potential)), dimension, "final"));

    [Fact]
    public void AFlatDirectionIsRefused()
    {
        Func<Expr, Expr> energy = Energy(End.Boltzmann("(q1 - q2)^2"));
        var error = Assert.Throws<InputException>(() => GaussianEnd.Everywhere(energy, dimension: 2, "final"));
        Assert.Contains("cannot be normalised", error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("0.8 * (q - 0.3)^2", true)]
    [InlineData("abs(q - 0.3)^2", true)]
    [InlineData("-log(exp(-q^2) / 3)", true)]
    [InlineData("q^2 + max(q - 40, 0)", false)]
    [InlineData("min(q^2, 30 + abs(q))", false)]
    [InlineData("q^2 + 1e-9 * q^4", false)]
    [InlineData("q^2 - exp(-1e6 * (q - 2)^2)", false)]
    public void ALineIsGaussianOnlyIfItIsEverywhere(string potential, bool expected) =>
        Assert.Equal(expected, new EndProfile(End.Boltzmann(potential), Beta, draws: [-2, 2]).IsGaussian);

    private static Func<Expr, Expr> Energy(End end) => position => Beta * end.Potential!(position);
}
