using MathNet.Numerics;
using MLBridge.Estimators;
using MLBridge.Paths;
using static MLBridge.Tests.Estimators.Linear;

namespace MLBridge.Tests.Estimators;

public class ConvergenceTests
{
    [Theory]
    [InlineData(nameof(Trap), "density", false)]
    [InlineData(nameof(Trap), "density", true)]
    [InlineData(nameof(Trap), "value", false)]
    [InlineData(nameof(Trap), "gradient", false)]
    [InlineData(nameof(Turning), "pathwise", true)]
    [InlineData(nameof(Inertial), "density", false)]
    [InlineData(nameof(Inertial), "density", true)]
    [InlineData(nameof(Inertial), "gradient", false)]
    [InlineData(nameof(Inertial), "pathwise", true)]
    public void BiasFallsAtFirstOrderOrExtrapolatedAtSecond(string name, string quantity, bool extrapolate)
    {
        double[] steps = [8, 16, 32];
        var options = new EstimatorOptions
        {
            Paths = quantity switch
            {
                "pathwise" => 100,
                "density" => 400_000,
                _ => 4_000_000,
            },
            Extrapolate = extrapolate,
        };
        (double Miss, double Error)[] found = Array.ConvertAll(steps, count =>
            Miss(Named(name), quantity, options with { Step = 0.8 / count })
        );
        double order = -Fit.Line(
            [.. steps.Select(count => Math.Log(count))],
            [.. found.Select(one => Math.Log(Math.Abs(one.Miss)))]
        ).B;

        // Without extrapolation the error is noise alone, and an order means something only if the bias stands well
        // above it.
        Assert.True(extrapolate || Math.Abs(found[^1].Miss) > 8 * found[^1].Error, string.Join(", ", found));

        // The next order still adds to the bias of the longest steps.
        Assert.InRange(order, extrapolate ? 1.7 : 0.8, extrapolate ? 2.7 : 1.35);
    }

    [Fact]
    public void TheErrorFallsWithTheRootOfThePaths()
    {
        double Error(int paths) => Miss(Trap, "gradient", new EstimatorOptions { Paths = paths, Step = 0.02 }).Error;
        Assert.Equal(10, Error(2000) / Error(200_000), 1.5);
    }

    /// <summary>Of 300 intervals, the number that miss is 15 ± 3.8.</summary>
    [Theory]
    [InlineData(nameof(Trap))]
    [InlineData(nameof(Inertial))]
    public void DefaultIntervalsCoverTheTruthNineteenTimesInTwenty(string name)
    {
        const int Count = 300;
        Linear linear = Named(name);
        double[] at = At(linear),
            times = [.. Enumerable.Repeat(0.5, Count)],
            value = linear.Value(0.5, at);
        double[,] states = MathNet
            .Numerics.LinearAlgebra.CreateMatrix.Dense(Count, at.Length, (_, i) => at[i])
            .ToArray();
        var options = new EstimatorOptions { Paths = 1000 };
        static void AssertCoverage(double exact, IEnumerable<Estimate> found) =>
            Assert.InRange(
                found.Count(estimate => Math.Abs(estimate.Value - exact) > 1.96 * estimate.StandardError),
                4,
                28
            );

        AssertCoverage(linear.Density(0.5, at), linear.System.Densities(times, states, options));
        AssertCoverage(
            linear.Density(0.5, at),
            linear.System.Densities(times, states, options with { Proposal = Proposal.Free })
        );
        IReadOnlyList<ValueEstimate> values = linear.System.Values(times, states, options);
        Assert.All(value.Index(), exact =>
            AssertCoverage(
                exact.Item,
                values.Select(found => exact.Index == 0 ? found.Value : found.Gradient[exact.Index - 1])
            )
        );
    }

    [Fact]
    public void TheBiasOfALongStepIsInTheErrorBar()
    {
        (double miss, double error) = Miss(Turning, "pathwise", new EstimatorOptions { Paths = 100, Step = 0.05 });
        Assert.InRange(Math.Abs(miss) / error, 0.5, 2);
        Assert.False(Trap.System.Value(0, [0.4], new EstimatorOptions { Step = 0.5 }).Value.IsReliable);
    }

    [Theory]
    [InlineData(0.07, 0.01, 7)]
    [InlineData(0.3, 0.1, 3)]
    [InlineData(0.075, 0.01, 8)]
    [InlineData(0.07, 5, 1)]
    public void StepsEndExactlyOnTheSpan(double span, double step, int steps)
    {
        Assert.Equal(steps, TimeGrid.StepsOf(span, step));

        // Under a constant force every chain is exact, so only a wrong total of time could show.
        var system = new DrivenSystem(new Overdamped(2.5, 0.7), 0.2 + span, Protocol.FromFormula("1.5 * q"))
        {
            TerminalCost = "q",
        };
        Assert.Equal(
            0.4 + (span * 0.7 * 1.5 * ((2.5 * 1.5 / 4) - 1)),
            system.Value(0.2, [0.4], new EstimatorOptions { Paths = 10, Step = step }).Value.Value,
            1e-6
        );
    }

    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void ThreadsChangeNothing(BackendKind backend)
    {
        Estimate[] Run(int threads)
        {
            var system = new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula("q^4 / 4 - t * q"))
            {
                Initial = End.Boltzmann("q^2"),
                Compute = new ComputeOptions { Threads = threads, Backend = backend },
            };
            var options = new EstimatorOptions { Paths = 17_001, Step = 0.1 };
            return
            [
                .. system.Densities(
                    [0.6, 0.8, 0.6],
                    new[,]
                    {
                        { 0.1 },
                        { 0.2 },
                        { 0.3 },
                    },
                    options
                ),
                system.Value(0.1, [0.3], options).Gradient[0],
            ];
        }

        Assert.Equal(Run(1), Run(3));
    }

    [Fact]
    public void TalliesMergeWeightsOfAnySize()
    {
        double[] rows = [-5000, 1, -5001, 2, -4000, 3, -4002, 5, double.NaN, double.NaN, -4001, 7];
        Tally Of(int first, int paths)
        {
            var tally = new Tally(1, 1, new double[Tally.Size(1, 1)]);
            tally.Fill([rows], first, paths, 1);
            return tally;
        }

        Tally merged = Of(0, 2);
        merged.Add(Of(2, 2));
        merged.Add(Of(4, 2));
        double total = 1 + Math.Exp(-2) + Math.Exp(-1);
        Assert.Equal(-4000 + Math.Log(total / 6), Reading.OfWeight(merged).Value, 1e-10);
        Assert.Equal((3 + (5 * Math.Exp(-2)) + (7 * Math.Exp(-1))) / total, Reading.OfValues(merged)[0].Value, 1e-12);
        Assert.Equal(Reading.OfValues(Of(0, 6))[0].Noise, Reading.OfValues(merged)[0].Noise, 1e-12);
        Assert.Equal(total * total / (1 + Math.Exp(-4) + Math.Exp(-2)), merged.EffectivePaths, 1e-12);
    }

    private static double[] At(Linear linear) =>
        [.. Enumerable.Range(0, linear.Mean.Length).Select(i => 0.9 - (1.5 * i))];

    /// <summary>An estimate less the truth, over a span of 0.8.</summary>
    private static (double Miss, double Error) Miss(Linear linear, string quantity, EstimatorOptions options)
    {
        // The gradient's bias happens to vanish near the usual point.
        double[] at = [.. At(linear).Select(x => quantity == "gradient" ? x - 2.4 : x)];
        double time = linear.Horizon - 0.8;
        (Estimate found, double exact) = quantity switch
        {
            "density" => (linear.System.Density(0.8, at, options), linear.Density(0.8, at)),
            "value" => (linear.System.Value(time, at, options).Value, linear.Value(time, at)[0]),
            _ => (
                linear.System.Value(time, at, options with { Pathwise = quantity == "pathwise" }).Gradient[^1],
                linear.Value(time, at)[^1]
            ),
        };
        return (found.Value - exact, found.StandardError);
    }
}
