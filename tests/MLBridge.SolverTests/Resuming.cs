using MLBridge.Evaluation;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

internal static class Resuming
{
    /// <summary>Finishes a trainer beside a copy that resumes its present state on two threads.</summary>
    public static void AssertSameBits(BridgeProblem problem, Trainer whole)
    {
        ComputeOptions compute = whole.Solution.Backend.Options with { Threads = 2 };
        using var resumed = new Trainer(problem, whole.Resolved, compute, Validator.For, whole.Capture());
        while (!whole.Finished)
        {
            Assert.Equal(whole.Iterate(), resumed.Iterate());
        }

        SavedState state = resumed.Capture();
        Assert.All(whole.Capture().Arrays, array => Assert.Equal(array.Value.Values, state[array.Key].Values));
    }
}
