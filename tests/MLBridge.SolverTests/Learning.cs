using MLBridge.Evaluation;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>An error against an exact solution, of the untrained drift and of the trained one.</summary>
internal sealed record Learning(double Before, double After)
{
    /// <summary>Stops before the last iteration, whose verdict would take longer than a short training.</summary>
    public static Learning Of(
        BridgeProblem problem,
        TrainingOptions options,
        Func<Bridge, double> error,
        BackendKind backend = BackendKind.Auto
    )
    {
        var compute = new ComputeOptions { Backend = backend, Threads = 1 };
        using var trainer = new Trainer(problem, options, compute, Validator.For);
        double PresentError()
        {
            using var bridge = new Bridge(TrainingResult.Of(trainer));
            return error(bridge);
        }

        double before = PresentError();
        int iterations = trainer.Resolved.Phases!.Sum(phase => phase.Iterations);
        while (trainer.History.Count < iterations - 1)
        {
            trainer.Iterate();
        }

        return new Learning(before, PresentError());
    }

    /// <summary>Asserts that the start was at least so wrong, and that at most a share of that is left.</summary>
    public void AssertFell(double from, double toShare) =>
        Assert.True(Before > from && After < toShare * Before, ToString());
}
