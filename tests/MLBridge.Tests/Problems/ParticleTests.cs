using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Tests.Cli;
using MLBridge.Tests.Configs;

namespace MLBridge.Tests.Problems;

/// <summary>
/// Three particles on springs, in the plane and in SI units. On the subspace of mean 0, which has four dimensions,
/// k Σ r²/2 is the isotropic well 3k‖q‖²/2, so all has a closed form.
/// </summary>
public sealed class ParticleTests : IDisposable
{
    private const double Beta = 2.4e20;
    private const double Mobility = 1.1e8;
    private const double Horizon = 0.004;
    private const double Stiffness = 3e-7;
    private const int Subspace = 4;
    private const double InitialVariance = 1 / (Beta * Stiffness);
    private const double FinalVariance = InitialVariance / 3;

    private const string Springs = """
        dynamics: {kind: overdamped, beta: 2.4e20, mobility: 1.1e8}
        particles: {count: 3, space: 2, centred: true}
        horizon: 0.004
        initial: {potential: 3e-7 * sum(q^2) / 2}
        final: {potential: 3e-7 * pairs(r^2) / 2, wells: [[1e-8, 0, -1e-8, 0, 0, 0]]}

        """;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void TheCentreAddsNothingToTheExactCostOrDensity()
    {
        var exact = ExactBridge.Solve(ConfigTests.Parse(Springs).Problem);
        NumberTable table = exact.Tabulate(
            [Horizon],
            new[,]
            {
                { 5e-7, -1e-7, 5e-7, -1e-7, 5e-7, -1e-7 },
            }
        );
        Assert.Equal(Subspace * CostOfOneCoordinate(), exact.Cost, 1e-6);
        Assert.Equal(LogPeak(FinalVariance), Math.Log(table.Rows[0, 7]), 1e-6);
    }

    [Fact]
    public void WhatUsersSeeHasNoCentre()
    {
        using Bridge bridge = Bridge.Open(
            Tiny.Train(scratch, Tiny.Config(scratch, problem: Springs)),
            new ComputeOverrides()
        );
        double[] at = [1e-7, 0, -6e-8, 5e-8, -4e-8, -5e-8];
        double[] moved = [.. at.Select((x, i) => x + (i % 2 == 0 ? 3e-7 : -2e-7))];
        double[] gradient = bridge.Gradient(Horizon / 3, at);
        double force = gradient.Max(Math.Abs);

        Assert.Equal(new Particles(3, 2, centred: true), bridge.Problem.Particles);
        Assert.All(bridge.Sample(5).Flat().ToArray().Chunk(6), q => Assert.Equal(0, q[0] + q[2] + q[4], 1e-20));
        Assert.Equal(0, (gradient[1] + gradient[3] + gradient[5]) / force, 1e-5);
        Assert.Equal(gradient, bridge.Gradient(Horizon / 3, moved), (a, b) => Math.Abs(a - b) < 1e-4 * force);

        IReadOnlyDictionary<string, double> numbers = bridge.Evaluate(paths: 200).Numbers;
        Assert.Equal(-LogPeak(FinalVariance), numbers["log_z"], 1e-4 + (4 * numbers["log_z_error"]));

        Estimate density = bridge.Density(0, moved);
        double exact = LogPeak(InitialVariance) - (at.Sum(x => x * x) / (2 * InitialVariance));
        Assert.Equal(exact, density.LogValue, 1e-4 + (4 * density.RelativeError));
    }

    [Fact]
    public void SamplesGetTheCentreOfFreeDiffusionInPlaceOfTheirOwn()
    {
        const int Rows = 4000;
        var points = new double[Rows, 2];
        for (int row = 0; row < Rows; row++)
        {
            (points[row, 0], points[row, 1]) = (row, row + 1.5);
        }

        End end = End.Samples(points);
        var problem = BridgeProblem.Of(new Particles(2, 1, centred: true), new Overdamped(1.3, 0.7), 0.4, end, end);
        double[][] rows = [.. problem.Final.Positions!.Flat().ToArray().Chunk(2)];
        double variance = rows.Average(q => Math.Pow(q[0] + q[1], 2) / 2);
        Assert.All(rows, q => Assert.Equal(1.5, q[1] - q[0], 1e-9));
        Assert.Equal(1, variance / (2 * (2 * 0.7 / 1.3 * 0.4)), 4 * Math.Sqrt(2.0 / Rows));
    }

    [Fact]
    public void AProblemFromCodeIsWrittenWhole()
    {
        BridgeProblem problem = ConfigTests.Parse(Springs).Problem;
        Config written = ConfigTests.Parse(ProblemText.ToYaml(problem, new(), new()));
        Assert.True(ProblemText.Fits(problem, written));
        Assert.Equal([1e-8, 0, -1e-8, 0, 0, 0], Assert.Single(written.Problem.Final.Wells));
        Assert.False(ProblemText.Fits(problem, ConfigTests.Parse(Springs, "particles.centred=false")));
    }

    [Theory]
    [InlineData("dimension=5", "make 6")]
    [InlineData("particles.count=1", "'particles.count' is 1")]
    [InlineData("particles=null", "pairs(...) needs")]
    [InlineData("dynamics={kind: underdamped, beta: 2, mass: 3, tau: 4}", "needs overdamped")]
    [InlineData("protocol.potential=pairs(r)", "given 'protocol'")]
    [InlineData("final.wells=[1, 2, 3, 4, 5, 6]", "list of positions")]
    [InlineData("constants={r: 2}", "constant r")]
    public void WhatCannotWorkIsRefusedByName(string assignment, string cause)
    {
        string text = Springs.Replace(", wells: [[1e-8, 0, -1e-8, 0, 0, 0]]", "", StringComparison.Ordinal);
        var error = Assert.Throws<InputException>(() => ConfigTests.Parse(text, assignment).Problem);
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }

    private static double LogPeak(double variance) => -Subspace / 2.0 * Math.Log(2 * Math.PI * variance);

    /// <summary>The divergence of the best Gaussian coupling, whose covariance is c, from free diffusion.</summary>
    private static double CostOfOneCoordinate()
    {
        const double Noise = 2 * Mobility / Beta * Horizon;
        double c = (Math.Sqrt((Noise * Noise) + (4 * InitialVariance * FinalVariance)) - Noise) / 2;
        double givenStart = FinalVariance - (c * c / InitialVariance);
        return (((InitialVariance + FinalVariance - (2 * c)) / Noise) - 1 + Math.Log(Noise / givenStart)) / 2;
    }
}
