using MathNet.Numerics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Tests.Sampling;

/// <summary>The densities that statisticians bring, against closed forms and quadrature.</summary>
public sealed class PosteriorTests
{
    private const double Beta = 1.7;

    private readonly Warnings log = [];

    /// <summary>Three effects with a common spread τ = exp(q1). Given τ, they can be integrated out.</summary>
    [Fact]
    public void ANeckWithNoBottomHasItsMassAndItsNormaliser()
    {
        using var scope = NewDisposeScope();
        const string Energy =
            "log(1 + exp(2 q1) / 4) + 2 q1 + sum(q[1:]^2) exp(-2 q1) / 2 + sum((q[1:] - 0.6)^2) / 4.5";
        static double Marginal(double logSpread)
        {
            double square = Math.Exp(2 * logSpread);
            double each = Math.Sqrt(2 * Math.PI * 2.25 / (square + 2.25)) * Math.Exp(-0.18 / (square + 2.25));
            return Math.Exp(logSpread) / (1 + (square / 4)) * Math.Pow(each, 3);
        }

        double total = Integrate.OnClosedInterval(Marginal, -30, 15);
        IEndSampler sampler = Sampler(End.Boltzmann($"({Energy}) / {Beta}"), 4);
        Tensor logSpreads = sampler.Population.select(1, 0);
        double inNeck = Integrate.OnClosedInterval(Marginal, -30, -5.5) / total;

        Assert.InRange(sampler.LogNormaliser.Error, 1e-4, 0.003);
        Assert.Equal(Math.Log(total), sampler.LogNormaliser.Value, 3.5 * sampler.LogNormaliser.Error);
        Assert.Equal(1, logSpreads.lt(-5.5).to(float64).mean().ToNumber() / inNeck, 0.3);
    }

    [Theory]
    [InlineData("2.5 q + 0.5 log(q)", 0.5, 0)]
    [InlineData("2.5 q + 0.9 log(q)", 0.1, 0)]
    [InlineData("2.5 (3 - q) + 0.4 log(3 - q)", 0.6, 3)]
    public void APoleOnALineHasItsNormaliserAndItsQuantiles(string energy, double shape, double pole)
    {
        using var scope = NewDisposeScope();
        IEndSampler sampler = Sampler(End.Boltzmann($"({energy}) / {Beta}"), 1);
        double near = (sampler.Draw(4096, 1, 1) - pole).abs().lt(1e-3).to(float64).mean().ToNumber();

        Assert.Equal(SpecialFunctions.GammaLn(shape) - (shape * Math.Log(2.5)), sampler.LogNormaliser.Value, 5e-4);
        Assert.Equal(SpecialFunctions.GammaLowerRegularized(shape, 2.5e-3), near, 1e-3);
    }

    [Fact]
    public void APoleWithNoFiniteMassIsRefused() =>
        Assert.Contains(
            "gathers without bound",
            Assert.Throws<InputException>(() => Sampler(End.Boltzmann($"(2 q + log(q)) / {Beta}"), 1)).Message,
            StringComparison.Ordinal
        );

    [Fact]
    public void NoGridIsTakenForExactAtAPole()
    {
        var problem = new BridgeProblem(
            new Overdamped(Beta, 0.6),
            0.8,
            End.Boltzmann("q^2"),
            End.Boltzmann("q + 0.3 log(q)")
        );
        Assert.Contains(
            "has a pole",
            Assert.Throws<InputException>(() => ExactBridge.Solve(problem)).Message,
            StringComparison.Ordinal
        );
    }

    /// <summary>Counts in six groups, whose log rates are mixed askew. Each rate has a gamma density.</summary>
    [Fact]
    public void ARegressionOnManyRowsHasItsNormaliser()
    {
        using var scope = NewDisposeScope();
        const int Groups = 6;
        const int Rows = 600;
        var design = new double[Rows, Groups];
        var counts = new double[Rows];
        for (int row = 0; row < Rows; row++)
        {
            // A triangular matrix with 1, 10, 100, … on its diagonal.
            for (int column = 0; column <= row % Groups; column++)
            {
                design[row, column] = Math.Pow(10, column % 3);
            }

            counts[row] = row < 5 * Groups ? 1 + (row % Groups) : 0;
        }

        var constants = new FormulaConstants { { "X", design }, { "y", counts } };
        IEndSampler sampler = Sampler(End.Boltzmann($"sum(exp(X @ q) - y * (X @ q)) / {Beta}", constants), Groups);
        static double OfGroup(int group) =>
            SpecialFunctions.GammaLn(5 * (1 + group))
            - (5 * (1 + group) * Math.Log(Rows / Groups))
            - (group % 3 * Math.Log(10));

        Assert.InRange(sampler.LogNormaliser.Error, 1e-4, 0.004);
        Assert.Equal(
            Enumerable.Range(0, Groups).Sum(OfGroup),
            sampler.LogNormaliser.Value,
            4 * sampler.LogNormaliser.Error
        );
        Assert.Empty(log);
    }

    /// <summary>
    /// No search sees the narrow well of a tensor function. The draws have it, but in the wrong share.
    /// </summary>
    [Fact]
    public void DrawsShowWhereTheMassIsAndTheEnergyHowMuch()
    {
        using var scope = NewDisposeScope();
        static Tensor Energy(Tensor q) =>
            -logaddexp(-q.square().sum(1) / 2, Math.Log(3e4) - ((q - tensor([7.0, -5])).square().sum(1) / 2e-4)) / Beta;
        using var generator = new Generator(4);
        Tensor noise = randn([400, 2], float64, generator: generator);
        Tensor draws = cat([noise[..300], (0.01 * noise[300..]) + tensor([7.0, -5])]);
        IEndSampler sampler = Sampler(End.Boltzmann(Energy).WithDraws(draws.ToRows()), 2);

        Assert.Equal(Math.Log(8 * Math.PI), sampler.LogNormaliser.Value, 1e-3 + (4 * sampler.LogNormaliser.Error));
        Assert.Equal(0.75, sampler.Population.select(1, 0).gt(6).to(float64).mean().ToNumber(), 0.01);
    }

    [Fact]
    public void AWellThatTheDrawsLackCanBeNamed()
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(4);
        End end = End.Boltzmann($"-log(exp(-sum(q^2) / 2) + 200 exp(-50 sum((q - 8)^2))) / {Beta}")
            .WithDraws(randn([300, 2], float64, generator: generator).ToRows());

        Assert.Equal(Math.Log(2 * Math.PI), Sampler(end, 2).LogNormaliser.Value, 0.01);
        Assert.Equal(Math.Log(6 * Math.PI), Sampler(end.WithWells([8.1, 7.9]), 2).LogNormaliser.Value, 0.01);
    }

    [Fact]
    public void AGaussianKeepsItsWeakCouplings()
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(4);
        Tensor noise = randn([8192, 10], float64, generator: generator);
        Tensor rows = noise + (0.04 * noise.sum(1, keepdim: true));
        Assert.Equal([10], ProductMixture.BestBlocks(Separation.None(10), rows, seed: 1).Sizes);
    }

    [Fact]
    public void DrawsFromAnotherDensityAreRefused()
    {
        using var scope = NewDisposeScope();
        double[,] draws = linspace(-1, 3, 80, float64).view(40, 2).ToRows();
        End end = End.Boltzmann("sum(q - 2 log(q))").WithDraws(draws);
        Assert.Contains(
            "final.draws",
            Assert.Throws<InputException>(() => Sampler(end, 2)).Message,
            StringComparison.Ordinal
        );
    }

    [Theory]
    [InlineData("sum((q^2 - 2)^2) + q1 q2", null)]
    [InlineData("9 (norm(q) - 4)^2 + 40 cos(5 q1)", null)]
    [InlineData("2 cos(q1) + sin(q1 - q2)", 2 * Math.PI)]
    public void ASavedPoolGivesTheSameDraws(string energy, double? period)
    {
        using var scope = NewDisposeScope();
        End end = End.Boltzmann(energy);
        Dynamics dynamics = new Overdamped(Beta, 0.6).Periodic([period, period]);
        var backend = new Backend(new ComputeOptions());
        IEndSampler first = EndSamplers.For(backend, dynamics, end, 2, "final").Value;

        // Another seed would sample the end otherwise.
        var later = new Backend(new ComputeOptions { Seed = 5 });
        IEndSampler again = EndSamplers.For(later, dynamics, end, 2, "final", saved: first.Save()).Value;

        Assert.Equal(first.LogNormaliser, again.LogNormaliser);
        Assert.Equal(first.Draw(500, 3, 1).ToDoubles(), again.Draw(500, 3, 1).ToDoubles());
        Assert.Equal(first.Draw(500, 3, 0.5).ToDoubles(), again.Draw(500, 3, 0.5).ToDoubles());
    }

    private IEndSampler Sampler(End end, int dimension) =>
        EndSamplers
            .For(new Backend(new ComputeOptions { Logger = log }), new Overdamped(Beta, 0.6), end, dimension, "final")
            .Value;
}
