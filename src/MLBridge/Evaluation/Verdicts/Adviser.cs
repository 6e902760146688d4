using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using MLBridge.Solvers;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Names the causes of a verdict, each with its remedy. More training is advised only if none is found.
/// </summary>
internal sealed class Adviser(Subject subject, TrainingRecord training, Evidence evidence)
{
    /// <summary>A round of training that leaves more of the miss than this has gained no more than its noise.</summary>
    private const double StalledShare = 0.85;

    /// <summary>
    /// An end that can be reached takes a multiplier of the order of its cost. Training stops pushing at 30.
    /// </summary>
    private const double LargestStrain = 15;

    /// <summary>Draws that fix an end's entropy to about 0.01 nats for each dimension.</summary>
    private const int EntropyDraws = 8192;

    private readonly DataFlaws flaws = new(subject.Problem);

    public IReadOnlyList<string> On(Verdict verdict)
    {
        using var scope = NewDisposeScope();
        string[] outliers = [.. flaws.Outliers()];
        string[] notes = [.. RowOrderNotes()];
        if (verdict == Verdict.Converged)
        {
            return [.. outliers, .. notes];
        }

        List<string> causes = [.. outliers, .. DoubtfulDraws()];
        if (verdict == Verdict.NotConverged)
        {
            causes.AddRange(flaws.ObstaclesToFitting(evidence.Main.SmallestVisibleMiss));
            causes.AddRange(OutOfReach());
        }

        string[] fewRows = [.. FewRows(verdict)];
        bool isExplained = causes.Count > 0 || (verdict == Verdict.Undecided && fewRows.Length > 0);
        if (!isExplained)
        {
            causes.Add(AboutTraining());
        }

        return [.. causes, .. fewRows, .. notes];
    }

    private IEnumerable<(string Name, EndSamples Rows)> SampledEnds()
    {
        foreach ((string name, EndView end) in new[] { ("initial", subject.Initial), ("final", subject.Final) })
        {
            if (end.Samples() is { } rows)
            {
                yield return (name, rows);
            }
        }
    }

    private IEnumerable<string> DoubtfulDraws()
    {
        foreach (
            (string name, EndDoubt doubt) in new[]
            {
                ("initial", evidence.InitialDoubt),
                ("final", evidence.FinalDoubt),
            }
        )
        {
            if (doubt == EndDoubt.MixesBadly)
            {
                yield return $"Sampling of the {name} end mixes badly, so its wells may not be in their right "
                    + "proportions. Give that end as samples if you can.";
            }
            else if (doubt == EndDoubt.MayMissWells)
            {
                yield return $"The {name} end has narrow wells, and the search may have missed some. "
                    + $"Name them under '{name}.wells', or give that end as samples.";
            }
        }
    }

    private IEnumerable<string> RowOrderNotes()
    {
        foreach ((string name, EndSamples rows) in SampledEnds())
        {
            if (rows.Order.Repeats > 1)
            {
                yield return Invariant($"For their unequal weights, the {rows.Count:N0} {name} rows count as ")
                    + Invariant($"{rows.Count / rows.Order.Repeats:N0}, and the errors allow for that.");
            }

            if (rows.Order.IsSorted)
            {
                yield return $"The {name} rows are sorted or grouped, and were taken for independent. "
                    + "If they are a time series, the errors are too small.";
            }
            else if (rows.Order.CorrelationTime > rows.Order.Repeats)
            {
                yield return Invariant($"The {name} rows are correlated in their order, as a time series is: ")
                    + Invariant($"{rows.Count:N0} count as {rows.IndependentCount:N0} independent ones, ")
                    + "and the errors allow for that. If the order means nothing, shuffle them.";
            }
        }
    }

    private IEnumerable<string> FewRows(Verdict verdict)
    {
        bool rowsLimit =
            evidence.Main.Check == Check.AllRows && (Judge.IsBlind(evidence) || verdict == Verdict.Undecided);
        if (rowsLimit && SampledEnds().Any())
        {
            (string name, EndSamples rows) = SampledEnds().MinBy(end => end.Rows.IndependentCount);
            yield return Invariant(
                $"The {name} end has too few independent rows to judge by: {rows.IndependentCount:N0}. "
            ) + "Give more samples; more training cannot make up for them.";
        }
    }

    /// <summary>
    /// A force of the position alone keeps volume in phase space. Only friction shrinks it, by 1/τ for each dimension.
    /// </summary>
    private IEnumerable<string> OutOfReach()
    {
        string remedy = subject.Regularisation is null
            ? "Allow a longer horizon, or make the end soft with 'final.penalty'."
            : "Allow a longer horizon.";
        if (subject.Problem is not { Dynamics: { HasMomentum: true } inertial, Final.Penalty: null })
        {
            yield break;
        }

        double leastTime =
            (Entropy(subject.Initial) - Entropy(subject.Final)) * inertial.DampingTime / subject.Units.Dimension;
        if (leastTime > subject.Problem.Horizon)
        {
            yield return "The final end cannot be reached: it has less entropy than the initial one, "
                + Invariant($"and friction needs a time of at least {leastTime:G2} to take that away. {remedy}");
        }
        else if (evidence.Strain > LargestStrain)
        {
            yield return "The final end seems out of reach in this time, as pushing harder does not bring it closer. "
                + remedy;
        }
    }

    /// <summary>NaN for an end known by samples.</summary>
    private double Entropy(EndView end) =>
        end.Energy is { } energy
            ? subject
                .Backend.Compile(args => energy(args[0]), subject.Units.Dimension)
                .Map(end.Draw(EntropyDraws, 0))
                .mean()
                .ToNumber()
            : double.NaN;

    private string AboutTraining()
    {
        if (evidence.IsClear)
        {
            return "The check cannot resolve so small a tolerance. Raise 'training.tolerance'.";
        }

        if (subject.Solution?.Drift is QuantileDrift)
        {
            return "The ends have edges, or wells too narrow for the space between them, and more iterations change "
                + "nothing. Soften the walls and barriers, or raise 'training.tolerance'.";
        }

        if (subject.Solution?.Drift is LatticeField)
        {
            return "The lattice is too coarse for this landscape or these ends, and more iterations change nothing. "
                + "Soften the steepest walls, or try 'training.solver: policy'.";
        }

        if (evidence.Worst.Check == Check.Detour)
        {
            return "Training has settled on a poor route, and more of it would not leave that. "
                + "Lead the paths the other way with a 'via' to compare the objectives.";
        }

        if (subject.Solution?.Quiet is not null && evidence.EarlierSeverity > 0)
        {
            return "The protocol magnifies the errors of what was learnt, the more so the smaller the regularisation "
                + "is. Raise 'objective.regularisation', or train longer with 'resume --iterations N'.";
        }

        bool onlyHeldOut = evidence.Findings.All(finding => finding.IsClear || finding.Check == Check.HeldOutRows);
        if (training.StoppedEarly || onlyHeldOut)
        {
            return "The networks began to learn the samples by heart before they had their shape, so more training "
                + "would not help. Give more rows, or fewer columns.";
        }

        if (evidence.EarlierSeverity > 0 && evidence.Worst.Severity > StalledShare * evidence.EarlierSeverity)
        {
            return "The last round of training brought the paths no closer, so more of the same is unlikely to help. "
                + "Try more 'training.steps' or 'training.paths', or a larger 'training.network.hidden'.";
        }

        return "Train longer, with 'resume --iterations N'.";
    }
}
