using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// Keeps the last good state of a run, to go back to with smaller steps if it diverges. A run can be ruined for many
/// iterations before its numbers overflow, so a state counts as good only if it measures better than all before it.
/// </summary>
internal sealed class Recovery(Solution solution, ISolver solver)
{
    /// <summary>After these the steps are 27 times smaller, and whatever is still wrong is not their size.</summary>
    public const int MostRetreats = 3;

    /// <summary>Each retreat divides the learning rate and the multiplier's step by this.</summary>
    public const double Shrinkage = 3;

    private const string Prefix = "recovery.";
    private const string RetreatsKey = Prefix + "retreats";
    private const string BestErrorKey = Prefix + "best_error";
    private const string NumbersKey = Prefix + "numbers";

    /// <summary>
    /// The good weights and the solver's numbers, under their names in a checkpoint; empty if there are none.
    /// </summary>
    private Dictionary<string, StateArray> good = [];
    private double bestError = double.NaN;

    /// <summary>How often the run has gone back.</summary>
    public int Retreats { get; private set; }

    /// <summary>The factor on the learning rate and the multiplier's step.</summary>
    public double StepFactor => Math.Pow(Shrinkage, -Retreats);

    public static int RetreatsIn(SavedState state) => (int)(state.Find(RetreatsKey)?.Values[0] ?? 0);

    /// <summary>Takes the present state for good if there is none yet, as at the start of a round.</summary>
    public void EnsureStart()
    {
        if (good.Count == 0)
        {
            Keep();
        }
    }

    /// <summary>Takes note of a fresh measure. The first only sets the mark that later ones have to beat.</summary>
    public void Observe(double terminalError)
    {
        if (terminalError <= bestError)
        {
            Keep();
        }

        bestError = double.MinNumber(bestError, terminalError);
    }

    /// <summary>
    /// Drops the good state when a run has finished, since more iterations would start from its result.
    /// </summary>
    public void Forget()
    {
        good = [];
        bestError = double.NaN;
    }

    /// <summary>Goes back to the good state. False if the run has done so too often.</summary>
    public bool TryRetreat()
    {
        if (Retreats == MostRetreats)
        {
            return false;
        }

        Retreats++;
        GoBack();
        return true;
    }

    /// <summary>Gives the solution and the solver the good state, with fresh optimizers.</summary>
    public void GoBack()
    {
        solution.SetWeights(name => good[Prefix + name]);
        solver.Numbers = [.. good[NumbersKey].Values];
        foreach (Learner learner in solver.Learners)
        {
            learner.ForgetMoments();
        }
    }

    public void Save(Dictionary<string, StateArray> arrays)
    {
        arrays[RetreatsKey] = StateArray.Of(Retreats);
        arrays[BestErrorKey] = double.IsNaN(bestError) ? StateArray.Of() : StateArray.Of(bestError);
        foreach ((string name, StateArray array) in good)
        {
            arrays[name] = array;
        }
    }

    public void Restore(SavedState state)
    {
        Retreats = RetreatsIn(state);
        bestError = state.Find(BestErrorKey)?.Values is [double saved] ? saved : double.NaN;
        if (state.Find(NumbersKey) is not null)
        {
            IEnumerable<string> names = solution.Weights.Select(weight => Prefix + weight.Name).Append(NumbersKey);
            good = names.ToDictionary(name => name, name => state[name]);
        }
    }

    private void Keep()
    {
        good = solution.CopyWeights().ToDictionary(weight => Prefix + weight.Key, weight => weight.Value);
        good[NumbersKey] = StateArray.Of([.. solver.Numbers]);
    }
}
