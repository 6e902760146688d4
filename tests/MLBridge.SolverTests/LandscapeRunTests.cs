using MLBridge.Evaluation;
using MLBridge.Solvers;
using MLBridge.Tests.Exports;

namespace MLBridge.Tests.Solvers;

/// <summary>Both solvers' runs on a cylinder resume, reopen and export like any other, on either back end.</summary>
public sealed class LandscapeRunTests : IDisposable
{
    private static readonly BridgeProblem Problem = new BridgeProblem(
        Overdamped.WithMobilities(beta: 1.4, 0.5, 1.1).Periodic(null, Math.Tau),
        horizon: 0.8,
        End.Boltzmann("2 * (q1 + 0.5)^2 - cos(q2 - 3)"),
        End.Boltzmann("2 * (q1 - 0.5)^2 - cos(q2 + 2)"),
        dimension: 2
    )
        .WithReference(ScalarField.FromFormula("q1^2 + 0.5 * t * q1 * cos(q2)"))
        .WithStateCost(ScalarField.FromFormula("1 + sin(q2)"));

    private static readonly double[] Times = [0, 0.37, 0.37, 0.8];

    /// <summary>The middle two are one place, three turns apart.</summary>
    private static readonly double[,] Positions =
    {
        { -0.6, 3.1 },
        { 0.1, -2.9 },
        { 0.1, -2.9 + (3 * Math.Tau) },
        { 0.7, -1.2 },
    };

    private readonly Scratch scratch = new();

    [Theory]
    [InlineData(SolverKind.Lattice)]
    [InlineData(SolverKind.Policy)]
    public void ItResumesToTheSameBits(SolverKind solver)
    {
        using var whole = new Trainer(Problem, Tiny(solver), new ComputeOptions { Threads = 1 }, Validator.For);
        whole.Iterate();
        Resuming.AssertSameBits(Problem, whole);
    }

    [Theory]
    [InlineData(SolverKind.Lattice)]
    [InlineData(SolverKind.Policy)]
    public void ItsForceIsPeriodicAndTheSameEverywhere(SolverKind solver)
    {
        using Bridge bridge = Bridge.Train(Problem, Tiny(solver));
        bridge.Save(scratch["run"]);
        using Bridge onTensors = Bridge.Load(scratch["run"], new ComputeOptions { Backend = BackendKind.Tensor });
        double[] force = [.. bridge.Gradient(Times, Positions).Cast<double>()];
        static bool IsNear(double a, double b) => Math.Abs(a - b) < 1e-3;

        Assert.Equal(force[2..4], force[4..6], IsNear);
        Assert.Equal(force, onTensors.Gradient(Times, Positions).Cast<double>(), IsNear);
        byte[] model = bridge.ToOnnx(withPotential: true);
        Assert.Equal(force, OnnxModel.Run(model, Times, Positions), IsNear);
        Assert.Equal(bridge.Potential(Times, Positions), OnnxModel.Run(model, Times, Positions, "u"), IsNear);
        Assert.Equal(Math.PI, bridge.Tabulate(new GridOptions { Times = 2, Points = 5 }).Rows[4, 2], 1e-9);
    }

    public void Dispose() => scratch.Dispose();

    private static TrainingOptions Tiny(SolverKind solver) =>
        new()
        {
            Solver = solver,
            Tolerance = 0.1,
            Refinements = 0,
            Paths = 512,
            Batch = 64,
            Network = new NetworkOptions { Hidden = solver == SolverKind.Policy ? [8] : null },
            Phases =
            [
                new Phase
                {
                    Optimizer = OptimizerKind.Adam,
                    LearningRate = 0.01,
                    Iterations = 3,
                    Updates = 8,
                },
            ],
        };
}
