using MLBridge.Controls;
using MLBridge.Estimators;

namespace MLBridge.Solvers;

/// <summary>
/// Solves a <see cref="LatticeBridge"/>, and hands its two potentials to the drift and the guide as splines. It draws
/// no paths, so every rank does the same work.
/// </summary>
internal sealed class LatticeSolver(Setting setting, LatticeField drift, LatticeField guide) : ISolver
{
    /// <summary>Sinkhorn's passes in an iteration: a few seconds' worth on the largest lattice.</summary>
    private const int Passes = 30;

    /// <summary>
    /// The passes end at this share of the tolerance, so that the lattice's own error is all that is left.
    /// </summary>
    private const double MissPerTolerance = 0.01;

    private LatticePass? solved;

    public int MeasureEvery => 1;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>The objective, the miss, and then log φ at the final time; empty before the first iteration.</summary>
    public double[] Numbers
    {
        get => solved is null ? [] : [solved.Objective, solved.Miss, .. solved.LogFinal];
        set => solved = value is [var objective, var miss, .. var logs] ? new(logs, [], objective, miss) : null;
    }

    private LatticeBridge Bridge =>
        field ??= new LatticeBridge(new Lattice(drift.Shape.Axes), setting.Standard, drift.Shape.Steps);

    private double WantedMiss => MissPerTolerance * setting.Options.Tolerance!.Value;

    public IterationResult Iterate(IterationPlan plan)
    {
        if (solved is null || solved.Miss > WantedMiss)
        {
            solved = Bridge.Solve(solved?.LogFinal ?? Bridge.FirstGuess(), Passes, WantedMiss);
            Bridge.Pass(solved.LogFinal, KeepInDrift, KeepInGuide);
        }

        return new IterationResult([], solved.Objective);
    }

    public Miss Measure(IterationPlan plan) => solved!.Miss;

    /// <summary>Only an unfinished iteration gains from more of it.</summary>
    public bool WouldRefine(IterationPlan plan, Examination found) => solved!.Miss > WantedMiss;

    /// <summary>Sets the frame that lies some steps before a control's own final time, if it has one there.</summary>
    private static void Keep(LatticeField control, int stepsLeft, Func<double[]> values)
    {
        int frame = Array.IndexOf(control.Shape.Frames, control.Shape.Steps - stepsLeft);
        if (frame >= 0)
        {
            double[] all = values();
            double least = all.Min();
            control.SetFrame(frame, Array.ConvertAll(all, value => value - least));
        }
    }

    /// <summary>V = −log φ.</summary>
    private void KeepInDrift(int done, Func<double[]> logField) =>
        Keep(drift, done, () => Array.ConvertAll(logField(), log => -log));

    /// <summary>Seen in reverse, the bridge has the value −log φ̂ − βU₀.</summary>
    private void KeepInGuide(int done, Func<double[]> logField)
    {
        double time = (double)done / drift.Shape.Steps;
        Keep(guide, done, () => [.. logField().Zip(Bridge.Chain.Energies(time), (log, energy) => -log - energy)]);
    }
}
