using System.Runtime.InteropServices;
using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using MLBridge.Solvers;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>
/// Makes something of a saved state of any format. A checksum shows that a file is whole, not that it makes sense, so
/// what goes wrong here is laid to the checkpoint.
/// </summary>
internal sealed class Restoration(string run, BridgeProblem problem, TrainingOptions training, ComputeOptions compute)
{
    public ChainTrainer ToTrainer(SavedState state)
    {
        Trainer Resume(Leg leg, Backend backend, LegState own)
        {
            new MemoryBudget(leg.Problem, own.Options, compute, saves: true).Require();
            return new Trainer(leg.Problem, own.Options, leg.Naming(compute), Validator.For, own.State);
        }

        return new ChainTrainer(problem, leg => Restore(leg, state, Resume));
    }

    /// <summary>A leg that is amid added iterations gives the state that those have yet to beat.</summary>
    public Timeline ToTimeline(SavedState state)
    {
        static TrainingResult Open(Leg leg, Backend backend, LegState own)
        {
            SavedState? best = BestState.In(own.State);
            if (best is not null)
            {
                backend.Options.Logger.LogWarning(
                    "Training has not finished its added iterations, so this is the state from before them. "
                        + "'resume' completes them."
                );
            }

            return TrainingResult.Restore(leg.Problem, own.Options, backend, best ?? own.State);
        }

        return new Timeline(problem, problem.Legs.Select(leg => Restore(leg, state, Open)));
    }

    private static bool CanComeFromState(Exception error)
    {
        bool isMisfit = error is IndexOutOfRangeException or ArgumentException or InvalidOperationException;
        bool isNumerical = error is ArithmeticException or ExternalException;
        return (isMisfit || isNumerical) && !LibraryLoadException.IsBehind(error) && !MachineMemory.RanOut(error);
    }

    private T Restore<T>(Leg leg, SavedState state, Func<Leg, Backend, LegState, T> restore)
    {
        // Whatever goes wrong in loading libtorch and finding the device is no fault of the checkpoint's.
        var backend = new Backend(leg.Naming(compute));
        try
        {
            (SavedState own, TrainingOptions options) = LegStates.Of(leg, state, training);
            return restore(leg, backend, new LegState(Format1.Upgrade(own, leg.Problem, options, backend), options));
        }
        catch (Exception error) when (CanComeFromState(error))
        {
            string cause = error.Message.Split('\n')[0].TrimEnd('.');
            throw UserText.Error(
                run,
                $"its checkpoint of iteration {state.Iteration} does not fit its config ({cause}). "
                    + "To use the one before, move that checkpoint out of the run.",
                error
            );
        }
    }
}
