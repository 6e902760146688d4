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
internal sealed class Adviser(Candidate candidate, TrainingRecord training, Evidence evidence)
{
    /// <summary>A round of training that leaves more of the miss than this has gained no more than its noise.</summary>
    private const double StalledShare = 0.85;

    /// <summary>
    /// An end that can be reached takes a multiplier of the order of its cost. Training stops pushing at 30.
    /// </summary>
    private const double LargestStrain = 15;

    /// <summary>Draws that fix an end's entropy to about 0.01 nats for each dimension.</summary>
    private const int EntropyDraws = 8192;

    private readonly DataFlaws flaws = new(candidate.Problem.Unframed ?? candidate.Problem);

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
        if (evidence is { MissesEnd: true, HasRunAway: false })
        {
            // While the end is out of reach, nothing else can mend the miss.
            causes.AddRange(
                (OutOfReach() ?? BlurredPole()) is { } reason ? [reason] : flaws.ObstaclesToFitting(evidence)
            );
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
        foreach ((string name, EndView end) in new[] { ("initial", candidate.Initial), ("final", candidate.Final) })
        {
            if (end.Samples() is { } rows)
            {
                yield return (name, rows);
            }
        }
    }

    private string? BlurredPole() =>
        candidate.FinalProfile is { HasPole: true }
            ? "The final density has a pole, which the time steps blur. That leaves log Z and the quantiles right. "
                + "For exact samples too, write the density of log(q), which has no pole."
            : null;

    private IEnumerable<string> DoubtfulDraws()
    {
        foreach (
            (string name, EndCaveat caveat) in new[]
            {
                ("initial", evidence.InitialCaveat),
                ("final", evidence.FinalCaveat),
            }
        )
        {
            if (caveat == EndCaveat.MixesBadly)
            {
                yield return $"Sampling of the {name} end mixes badly, so its wells may not be in their right "
                    + "proportions. Give that end as samples if you can.";
            }
            else if (caveat == EndCaveat.MayMissWells)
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

    /// <summary>Rows are too few if their noise could hide a large miss, or is what leaves a finding open.</summary>
    private IEnumerable<string> FewRows(Verdict verdict)
    {
        bool isOpen = evidence.Findings.Any(finding => finding is { IsBySamples: true, IsClear: false });
        bool isBlind = evidence.Main.Check == Check.AllRows && Judge.IsBlind(evidence);
        if ((isBlind || (verdict == Verdict.Undecided && isOpen)) && SampledEnds().Any())
        {
            (string name, EndSamples rows) = LimitingEnd();
            string lead = verdict == Verdict.Undecided ? "The" : "Even a perfect fit would be undecided, since the";
            yield return $"{lead} {name} end has too few independent rows to judge by: "
                + Invariant($"{rows.IndependentCount:N0}. Give more samples.");
        }
    }

    /// <summary>
    /// The initial rows count only as far as paths remember their starts. They are the limit only if the noise is wider
    /// than the final rows' own correlation could make it.
    /// </summary>
    private (string Name, EndSamples Rows) LimitingEnd()
    {
        Finding main = evidence.Main;
        bool isFinal =
            candidate.Final.Samples() is { } final
            && main.WidestNoise <= main.Noise * Math.Sqrt(final.Order.CorrelationTime);
        return isFinal ? SampledEnds().Last() : SampledEnds().First();
    }

    /// <summary>
    /// A force of the position alone keeps volume in phase space. Only friction shrinks it, by 1/τ for each dimension.
    /// </summary>
    private string? OutOfReach()
    {
        if (candidate.Problem is not { Dynamics: { HasMomentum: true } inertial, Final.Penalty: null })
        {
            return null;
        }

        string remedy = candidate.Regularisation is null
            ? "Allow a longer horizon, or make the end soft with 'final.penalty'."
            : "Allow a longer horizon.";
        double Friction(int axis) => 1 / (inertial.SteadyMobilityOf(axis) * inertial.InertiaOf(axis));
        double shrinking = Enumerable.Range(0, candidate.Units.Dimension).Sum(Friction);
        double cooling = inertial.ColdnessAfter(candidate.Problem.Horizon) / inertial.ColdnessAtStart();
        double ofMomenta = candidate.Units.Dimension * Math.Log(cooling) / 2;
        double leastTime = (Entropy(candidate.Initial) - Entropy(candidate.Final) + ofMomenta) / shrinking;
        if (leastTime > candidate.Problem.Horizon)
        {
            return "The final end cannot be reached: it has less entropy than the initial one, "
                + Invariant($"and friction needs a time of at least {leastTime:G2} to take that away. {remedy}");
        }

        return evidence.Strain > LargestStrain
            ? $"The final end seems out of reach in this time, as pushing harder does not bring it closer. {remedy}"
            : null;
    }

    /// <summary>NaN for an end known by samples.</summary>
    private double Entropy(EndView end) =>
        end.Energy is { } energy
            ? candidate
                .Backend.Compile(args => energy(args[0]), candidate.Units.Dimension)
                .Map(end.Draw(EntropyDraws, 0))
                .mean()
                .ToNumber()
            : double.NaN;

    /// <summary>One remedy, so that more training is never both advised and advised against.</summary>
    private string AboutTraining()
    {
        const string TrainLonger = "Train longer, with 'resume --iterations N'.";
        if (evidence is { IsClear: true, HiddenWaste: > Judge.LargestHiddenShare })
        {
            return "Compare the report's entropy production with its transport bound, which no protocol can beat. "
                + "'evaluate --paths N' narrows the errors of both.";
        }

        if (evidence.IsClear)
        {
            return "The check cannot resolve so small a tolerance. Raise 'training.tolerance'.";
        }

        if (candidate.Solution?.Drift is QuantileDrift)
        {
            return "The protocol is solved in one pass, so more iterations change nothing. If the ends have edges, or "
                + "wells too narrow for the space between them, soften those. Or raise 'training.tolerance'.";
        }

        if (candidate.Solution?.Drift is LatticeField)
        {
            // Once the lattice is solved, an iteration does nothing and repeats the cost.
            bool isSolved = training.History is [.., var before, var last] && before.Cost == last.Cost;
            return isSolved
                ? "The lattice is too coarse for this landscape or these ends, and more iterations change nothing. "
                    + "Soften the steepest walls, or try 'training.solver: policy'."
                : TrainLonger;
        }

        if (evidence.HasRunAway)
        {
            return "Train it again, with more 'training.steps' or a lower learning rate.";
        }

        if (evidence.Worst.Check == Check.Detour)
        {
            return "Training has settled on a poor route, and more of it would not leave that. "
                + "Lead the paths the other way with a 'via' to compare the objectives.";
        }

        if (evidence.FitsTrainedRows)
        {
            return "The bridge follows the noise of the rows that it was trained on, so more training "
                + "would not help. Give more rows, or fewer columns.";
        }

        if (training.StoppedEarly)
        {
            return "The networks began to learn the samples by heart before they had their shape, so more training "
                + "would not help. Give more rows, or fewer columns.";
        }

        bool isSecondRound = evidence.EarlierSeverity > 0;
        bool hasStalled = isSecondRound && evidence.Worst.Severity > StalledShare * evidence.EarlierSeverity;
        if (candidate.Solution?.LowNoise is not null && isSecondRound && evidence.MissesEnd)
        {
            return "The protocol magnifies the errors of what was learnt, the more so the smaller the regularisation "
                + "is. Raise 'objective.regularisation'"
                + (hasStalled ? "." : ", or train longer with 'resume --iterations N'.");
        }

        bool takesNetwork = candidate.Solution?.Design.Drift is not SplineVelocityShape;
        return hasStalled
            ? "The last round of training brought the paths no closer, so more of the same is unlikely to help. "
                + "Try more 'training.steps' or 'training.paths'"
                + (takesNetwork ? ", or a larger 'training.network.hidden'." : ".")
            : TrainLonger;
    }
}
