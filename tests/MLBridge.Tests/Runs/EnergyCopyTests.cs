using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Tests.Cli;
using MLBridge.Tests.Exports;
using MLBridge.Tests.Problems;

namespace MLBridge.Tests.Runs;

/// <summary>A run needs none of the files that its energies came from.</summary>
public sealed class EnergyCopyTests : IDisposable
{
    private static readonly TrainingOptions Brief = new()
    {
        Steps = 8,
        Paths = 512,
        Batch = 64,
        Refinements = 0,
        Phases = [new Phase { Iterations = 2, Updates = 4 }],
    };

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void ARunOfAConfigGoesOnWithoutThem()
    {
        const string Problem = """
            constants: {y: {table: data.csv}}
            objective: {state_cost: {model: cost.onnx}}
            initial: {potential: q^2, draws: chain.csv}
            final: {potential: "q^2 + mean(softplus(y * q))"}
            training: {solver: policy, steps: 8, paths: 512, refinements: 0, phases: [{iterations: 2, updates: 4}]}
            """;
        string[] inputs =
        [
            Tiny.Samples(scratch, "data.csv", seed: 1, mean: 0.4, dimension: 1),
            Tiny.Samples(scratch, "chain.csv", seed: 2, mean: 0, dimension: 1),
            scratch.Write("cost.onnx", ModelFiles.Onnx("h = MatMul q (1,3); a = Tanh h; e = MatMul a (3)", 1)),
        ];
        string config = scratch.Write("bridge.yaml", Tiny.Overdamped + Problem);
        BridgeProblem given = BridgeConfig.Load(config).Problem;
        string run = Tiny.Train(scratch, config);

        File.AppendAllText(inputs[0], "0.5\n");
        Assert.Contains("data.csv has changed", Shell.Run("resume", run, "--iterations", 1).Succeeded().Error);
        Array.ForEach(inputs, File.Delete);
        Directory.Move(run, scratch["moved"]);
        Bridge.LoadWeights(scratch["moved"], given).Dispose();

        foreach (string copy in new[] { "constants.npz", "initial.draws.npy", "objective.state_cost.onnx" })
        {
            Assert.Contains(
                "needs this file",
                Shell.Run("sample", scratch["moved"], "--out", scratch[$"moved/{copy}"]).Failed()
            );
        }

        scratch.Write("moved/objective.state_cost.onnx", ModelFiles.Onnx("e = Sin q", 1));
        Assert.Contains("has changed", Shell.Run("sample", scratch["moved"]).Failed());
    }

    [Fact]
    public void ASavedBridgeHoldsItsArraysAndScripts()
    {
        double[] data = [.. new Normal(0.4, 0.3, new Random(3)).Samples().Take(200)];
        BridgeProblem With(double[] rows)
        {
            var constants = new FormulaConstants
            {
                { "X", Matrices.OfColumn(rows) },
                { "x", [0.5, 2] },
                { "k", 1.5 },
            };
            End final = End.Boltzmann("k * sum(x * q^2) + mean(softplus(X @ q))", constants);
            return new BridgeProblem(new Overdamped(1.3, 0.7), 0.4, End.FromModel(scratch["start.pt"]), final);
        }

        scratch.WriteScript("start.pt", "torch.sum(torch.cosh(q), [1])");
        using Bridge trained = Bridge.Train(With(data), Brief);
        trained.Save(scratch["run"]);
        Assert.Throws<InputException>(() => Bridge.LoadWeights(scratch["run"], With([.. data.Reverse()])));
        File.Delete(scratch["start.pt"]);

        using Bridge loaded = Bridge.Load(scratch["run"]);
        double expected = (1.5 * 2.5 * 0.09) + data.Average(x => Math.Log(1 + Math.Exp(0.3 * x)));
        Assert.Equal(expected, loaded.Problem.Final.Potential!(0.3).Scalar!.Value, 1e-12);
        Assert.Equal(trained.Gradient(0.2, [0.3]), loaded.Gradient(0.2, [0.3]));
    }

    [Fact]
    public void AProtocolWithDataInItIsExported()
    {
        var constants = new FormulaConstants
        {
            {
                "X",
                new double[,]
                {
                    { 0.4, -0.9 },
                    { 0.7, 0.2 },
                    { -0.5, 0.6 },
                }
            },
            { "g", [1, 0, 1] },
        };
        ScalarField reference = ScalarField.FromFormula("sum(softplus(X @ q)^2 + lgamma(2 + q[g]^2))", constants);
        End Well(string centre) => End.Boltzmann($"sum((q - {centre})^2)");
        var problem = new BridgeProblem(new Overdamped(1.3, 0.7), 0.4, Well("0.2"), Well("0.9"), dimension: 2);
        using Bridge bridge = Bridge.Train(problem.WithReference(reference), Brief with { Solver = SolverKind.Policy });

        double[] exported = OnnxModel.Run(
            bridge.ToOnnx(),
            [0.1],
            new double[,]
            {
                { 0.3, -0.6 },
            }
        );
        Assert.Equal(bridge.Gradient(0.1, [0.3, -0.6]), exported, (a, b) => Math.Abs(a - b) < 1e-4);
    }

    [Fact]
    public void AShapeThatIsGivenLastReachesTheFormulas()
    {
        const string Field = "q1 * roll(q, 1, 0)[0]";
        var dynamics = new Overdamped(1.3, 0.7);
        BridgeProblem late = new BridgeProblem(dynamics, 0.4, End.Boltzmann("q1"), End.Boltzmann(Field), 6)
            .WithReference(ScalarField.FromFormula(Field))
            .WithShape(2, 3);
        BridgeProblem early = BridgeProblem
            .OnLattice([2, 3], dynamics, 0.4, End.Boltzmann("sum(roll(q, 1, 1))"), End.Boltzmann(Field))
            .WithReference(ScalarField.FromFormula(Field));
        Expr at = Expr.Vector([2, 3, 5, 7, 11, 13]);
        var units = new MLBridge.Problems.Units(dynamics, 0.4, new double[6], 1);
        Assert.All([late, early], problem =>
        {
            Assert.Equal(14, problem.Final.Potential!(at).Scalar);
            Assert.Equal(1.3 * 14, problem.Objective.ReferenceEnergy(units, 0, at).Scalar!.Value, 1e-12);
        });
    }
}
