using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>The paper's own recipe: when it is chosen, that it learns, and that it resumes.</summary>
public sealed class Algorithm5Tests
{
    private static readonly TrainingOptions Recipe = new()
    {
        Gradient = GradientEstimator.Bel,
        Density = DensityEstimator.Girsanov,
        Network = new NetworkOptions { Plain = true },
        Multiplier = new MultiplierOptions { Plain = true },
    };

    [Fact]
    public void AutoChoosesItForTheWholeRecipeOnly()
    {
        static SolverKind Chosen(TrainingOptions options) => SolverCatalogue.Choose(Wells.Problem(), options).Kind;
        TrainingOptions[] others =
        [
            Recipe with
            {
                Gradient = GradientEstimator.Auto,
            },
            Recipe with
            {
                Density = DensityEstimator.Free,
            },
            Recipe with
            {
                Network = new NetworkOptions(),
            },
            Recipe with
            {
                Multiplier = new MultiplierOptions(),
            },
            Recipe with
            {
                Multiplier = Recipe.Multiplier with { Kind = MultiplierKind.Neural },
            },
        ];

        Assert.Equal(SolverKind.Algorithm5, Chosen(Recipe));
        Assert.All(others, options => Assert.Equal(SolverKind.Multiplier, Chosen(options)));
    }

    [Fact]
    public void ItsNameAloneSelectsTheRecipe()
    {
        var options = new TrainingOptions { Solver = SolverKind.Algorithm5 };
        using var trainer = new Trainer(Wells.Problem(), options, new ComputeOptions(), Validator.For);

        Assert.True(new Algorithm5Recipe().Suits(Wells.Problem(), trainer.Resolved));
        Assert.False(trainer.Resolved.WarmStart);
        Assert.Equal(
            [OptimizerKind.Sgd, OptimizerKind.Adam],
            trainer.Resolved.Phases!.Select(phase => phase.Optimizer)
        );
    }

    [Fact]
    public void AnotherEstimatorIsRefused()
    {
        var options = new TrainingOptions { Solver = SolverKind.Algorithm5, Gradient = GradientEstimator.Pathwise };
        InputException error = Assert.Throws<InputException>(() => Bridge.Train(Wells.Problem(), options));

        Assert.Contains("Choose bel", error.Message, StringComparison.Ordinal);
    }

    /// <summary>The first force is 0, whose relative error is 1.</summary>
    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void ItLowersTheDriftError(BackendKind backend)
    {
        using Bridge bridge = Bridge.Train(Wells.Problem(), Brief(12, 80), new ComputeOptions { Backend = backend });

        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.2);
    }

    [Theory]
    [InlineData(BackendKind.Simd, 2)]
    [InlineData(BackendKind.Tensor, 1)]
    public void ACapturedStateGoesOnToTheSameBits(BackendKind backend, int dimension)
    {
        BridgeProblem problem = Wells.Problem(dimension);
        var compute = new ComputeOptions
        {
            Backend = backend,
            Seed = 4,
            Threads = 1,
        };
        TrainingOptions options = Brief(4, 5) with { Multiplier = new MultiplierOptions { Degree = 4 } };
        using var whole = new Trainer(problem, options, compute, Validator.For);
        whole.Iterate();
        whole.Iterate();
        SavedState saved = whole.Capture();
        saved = saved with { Manifest = Manifest.Parse(saved.Manifest!.ToJson()) };
        using var resumed = new Trainer(problem, whole.Resolved, compute with { Threads = 2 }, Validator.For, saved);

        Assert.Equal(whole.Iterate(), resumed.Iterate());
        SavedState actual = resumed.Capture();
        Assert.All(whole.Capture().Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void TheMultiplierRisesFarOutsideItsBoxWhateverItsSlope()
    {
        using var trainer = new Trainer(Wells.Problem(), Brief(1, 1), new ComputeOptions(), Validator.For);
        var multiplier = (WalledPolynomial)trainer.Solution.Multiplier!;
        multiplier.Plain.Polynomial.Coefficients.fill_(-0.1);
        Walker values = trainer.Solution.Backend.Compile(args => multiplier.Apply(args[0]), 1);
        float At(float position) => values.Map(TorchSharp.torch.full(1, 1, position)).item<float>();

        Assert.True(At(30) > At(0));
        Assert.True(At(-30) > At(0));
    }

    private static TrainingOptions Brief(int iterations, int updates) =>
        Wells.Brief(iterations, updates, step: 1) with
        {
            Solver = SolverKind.Algorithm5,
            Steps = 16,
            Paths = 512,
            Batch = 128,
        };
}
