using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The trainer's state: how it begins, and how it is saved and put back.</summary>
internal sealed partial class Trainer
{
    private const string NumbersKey = "scheme";
    private const string OptimizerPrefix = "optimizer.";

    /// <summary>Only a finished state holds the ends' particles, as they take megabytes.</summary>
    public SavedState Capture() => Capture(withPools: Finished);

    private SavedState Capture(bool withPools)
    {
        Dictionary<string, StateArray> arrays = Solution.CopyWeights();
        Solution.Standard.Save(arrays);
        if (withPools)
        {
            Solution.Standard.SavePools(arrays);
        }

        course.Save(arrays);
        recovery.Save(arrays);
        examiner.Save(arrays);
        BestState.Save(best, arrays);
        arrays[NumbersKey] = StateArray.Of([.. solver.Numbers]);
        foreach (Learner learner in solver.Learners)
        {
            arrays[OptimizerPrefix + learner.Name] = StateArray.Of(learner.Moments);
        }

        return new SavedState(Manifest, arrays);
    }

    private static Design DesignOf(SolverDefinition definition, Setting setting, double? noiseShare)
    {
        Design design = definition.Design(setting);
        var architecture = NetworkChoice.ArchitectureOf(setting.Problem, setting.Options.Network);
        return design with
        {
            Drift = design.Drift with { Architecture = design.Drift.Architecture ?? architecture },
            NoiseShare = noiseShare,
        };
    }

    private void RequireOptimizers()
    {
        if (solver.Learners.Count > 0 && Resolved.Phases!.Any(phase => phase.Optimizer == OptimizerKind.Newton))
        {
            throw new InputException(
                "a network cannot be trained by Newton steps. Choose the optimizer sgd or adam.",
                "training.phases"
            );
        }
    }

    private void Initialise(SavedState? origin)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        if (origin is not null)
        {
            bool Fits((string Name, Tensor Value) weight) =>
                origin.Find(weight.Name)?.Shape.SequenceEqual(weight.Value.shape) == true;
            if (Solution.Weights.FirstOrDefault(weight => !Fits(weight)).Name is { } odd)
            {
                throw new InputException(
                    $"the run to start from has no '{odd}' of the same shape. Give the same network, "
                        + "or train from the start.",
                    "training.from"
                );
            }

            Solution.SetWeights(name => origin[name]);
        }

        solver.Initialise();
    }

    private void Restore(SavedState state)
    {
        Solution.SetWeights(name => state[name]);
        recovery.Restore(state);
        solver.Numbers = [.. state[NumbersKey].Values];
        foreach (Learner learner in solver.Learners)
        {
            learner.ForgetMoments();
            learner.Moments = state[OptimizerPrefix + learner.Name].Values;
        }
    }
}
