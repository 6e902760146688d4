using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solvers;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>The one place where a verdict is decided. docs/evaluation.md states its rules.</summary>
internal static class Judge
{
    /// <summary>
    /// Where sampling could hide more of the mass or of the dissipation than this, the absence of a miss says little.
    /// </summary>
    public const double LargestHiddenShare = 0.15;

    /// <param name="candidate">The bridge.</param>
    /// <param name="training">How it was trained.</param>
    /// <param name="examine">Gives the evidence. It is not called while training is unfinished.</param>
    public static Assessment Assess(Candidate candidate, TrainingRecord training, Func<Evidence> examine)
    {
        string measure = training.Measure.Name();
        if (!training.Finished)
        {
            return new Assessment(
                Verdict.NotConverged,
                measure,
                null,
                "Training has not finished.",
                ["Go on with 'resume'."]
            );
        }

        Evidence evidence = examine();
        Verdict verdict = Decide(evidence);
        if (candidate.Problem.KnobTask is { } task)
        {
            var grounds = new KnobGrounds(task, candidate.Problem.Dynamics, evidence)
            {
                IsFinest = candidate.Solution?.Knobs?.Knobs is { } knobs && knobs.Finer(knobs.Course) is null,
            };
            double visible = evidence.Main.SmallestVisibleMiss;
            return new Assessment(verdict, measure, visible, grounds.Reason(), [.. grounds.Advice(verdict)]);
        }

        string reason = Reason(candidate, evidence, verdict, measure);
        IReadOnlyList<string> advice = new Adviser(candidate, training, evidence).On(verdict);
        return new Assessment(
            verdict,
            measure,
            Math.Max(evidence.Main.SmallestVisibleMiss, InJointShape(candidate, evidence) ?? 0),
            reason,
            advice
        );
    }

    /// <summary>Whether the main check is too noisy to vouch for the tolerance.</summary>
    public static bool IsBlind(Evidence evidence)
    {
        Finding main = evidence.Main;
        return main.WidestNoise > (main.Check == Check.AllRows ? LargestHiddenShare : main.Allowed);
    }

    public static Verdict Decide(Evidence evidence)
    {
        if (evidence.Findings.Any(finding => finding.HasFailed))
        {
            return Verdict.NotConverged;
        }

        bool isSure = !IsBlind(evidence) && !evidence.DoubtsDraws && evidence.HiddenWaste <= LargestHiddenShare;
        return evidence.IsClear && isSure ? Verdict.Converged : Verdict.Undecided;
    }

    private static string Reason(Candidate candidate, Evidence evidence, Verdict verdict, string measure)
    {
        double visible = evidence.Main.SmallestVisibleMiss;
        if (evidence.IsClear && evidence.DoubtsDraws)
        {
            return "The paths match the draws from the ends, but those draws may be wrong.";
        }

        if (evidence is { IsClear: true, HiddenWaste: > LargestHiddenShare })
        {
            return "The paths arrive, but their work scatters too widely to show that it is the least: "
                + Invariant($"a waste of {evidence.HiddenWaste:P0} could have passed unseen.");
        }

        if (evidence.IsClear)
        {
            return verdict == Verdict.Converged
                ? Promise(candidate, evidence, measure)
                : Invariant(
                    $"No miss was found, but one as large as {visible:G2} ({measure}) could have passed unseen."
                );
        }

        Finding worst = evidence.Main.HasFailed ? evidence.Main : evidence.Worst;
        if (!double.IsFinite(worst.Seen))
        {
            return "Some paths run away to infinity under the trained force.";
        }

        string seen = Invariant($"{Describe(worst.Check, measure)}{Place(candidate, worst)} is {worst.Seen:G3}");
        string limit = Invariant($"above the tolerance of {worst.Allowed:G3}");
        string noise = worst.Noise > 0 ? Invariant($" plus a noise level of {worst.Noise:G2}") : "";
        string excuse = worst.HasFailed
            ? ""
            : Invariant($", but chance could give up to {worst.SmallestVisibleMiss:G3}");
        return $"{seen}, {limit}{noise}{excuse}.";
    }

    /// <summary>
    /// The least miss in the joint shape that the classifiers could prove; null if they have no part.
    /// </summary>
    private static double? InJointShape(Candidate candidate, Evidence evidence) =>
        candidate.Units.StateWidth > 1
            ? evidence.Findings.FirstOrDefault(finding => finding.Check == Check.Classifiers)?.SmallestVisibleMiss
            : null;

    /// <summary>What the checks that were made can vouch for, each only for what it looks at.</summary>
    private static string Promise(Candidate candidate, Evidence evidence, string measure)
    {
        string size = Invariant($"{evidence.Main.SmallestVisibleMiss:G2} ({measure})");
        string joint = InJointShape(candidate, evidence) is { } least
            ? Invariant($"In the joint shape one of {least:G2} could pass, or more if the classifiers cannot learn it.")
            : "A larger one in the joint shape could pass.";
        return evidence.Main.Check switch
        {
            Check.Grid => $"No miss was found, and one above {size} would have been.",
            Check.Training => $"No miss was found, and training's own measure of it is within {size}.",
            Check.Cells => $"No miss was found, and one above about {size} would have been, unless it lies within "
                + "single cells of position and momentum.",
            _ when candidate.Units.StateWidth == 1 => $"No miss was found, and one above about {size} would have been.",
            _ => $"No miss was found, and one above about {size} along any one coordinate would have been. {joint}",
        };
    }

    private static string Describe(Check check, string measure) =>
        check switch
        {
            Check.AllRows => "The KS distance from the final end",
            Check.HeldOutRows => "The KS distance on the held-out rows",
            Check.NonGaussianDirections => "The KS distance along a direction in which the final end is not Gaussian",
            Check.Interval => "The share of the mass that is misplaced in one interval",
            Check.EmptySpace => "The share of the paths that end where the final end has no rows",
            Check.Classifier => "The L1 distance from the final end that a classifier proves",
            Check.Classifiers => "The share of the mass that a classifier finds misplaced",
            Check.Energy => "The KS distance of the final energies, or of the distances of pairs,",
            Check.Optimality => "The paths arrive, but wastefully: the share of the cost above the optimum",
            Check.Dissipation => "The paths arrive, but wastefully: the share of the dissipation above the least",
            Check.Memorising =>
                "The paths arrive, but crowd at the training rows: the share of the cost that this takes",
            Check.Routes => "The paths arrive, but by the wrong routes: the share of them that is misplaced on the way",
            Check.Detour => "The paths arrive, but another route is cheaper: the share of the cost that it saves",
            _ => $"The terminal error ({measure})",
        };

    private static string Place(Candidate candidate, Finding finding)
    {
        if (finding.Column is not { } column || candidate.Units.StateWidth == 1)
        {
            return "";
        }

        int dimension = candidate.Units.Dimension;
        return column < dimension ? $" along q{column + 1}" : $" along p{column - dimension + 1}";
    }
}
