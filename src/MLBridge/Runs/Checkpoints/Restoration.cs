using System.Runtime.InteropServices;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Platform;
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
    public Trainer ToTrainer(SavedState state) =>
        Restore(state, (_, upgraded) => new Trainer(problem, training, compute, Referee.For, upgraded));

    public TrainingResult ToResult(SavedState state) =>
        Restore(state, (backend, upgraded) => TrainingResult.Restore(problem, training, backend, upgraded));

    private static bool CanComeFromState(Exception error)
    {
        bool isMisfit = error is IndexOutOfRangeException or ArgumentException or InvalidOperationException;
        bool isNumerical = error is ArithmeticException or ExternalException;
        return (isMisfit || isNumerical) && !LibraryLoadException.IsBehind(error) && !MachineMemory.RanOut(error);
    }

    private T Restore<T>(SavedState state, Func<Backend, SavedState, T> restore)
    {
        // Whatever goes wrong in loading libtorch and finding the device is no fault of the checkpoint's.
        var backend = new Backend(compute);
        try
        {
            return restore(backend, Format1.Upgrade(state, problem, training, backend));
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
