using MLBridge.Problems;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>The words that go with a verdict on knobs.</summary>
internal sealed class KnobGrounds(Apparatus apparatus, Evidence evidence)
{
    private Finding Savings => evidence.Main;

    private bool HasRunAway => !double.IsFinite(Savings.Seen);

    private Finding? CoarseSteps =>
        evidence.Findings.FirstOrDefault(found => found is { Check: Check.TimeSteps, IsClear: false });

    private bool IsBarred => evidence.Findings.Any(found => found is { Check: Check.Stiffness, IsClear: false });

    public string Reason()
    {
        if (HasRunAway)
        {
            return "Some paths run away to infinity under the trained knobs.";
        }

        if (CoarseSteps is { } steps)
        {
            return Invariant(
                    $"Halving the time steps changes the objective by {steps.Seen:G3} of the dissipated work, "
                ) + Invariant($"above the tolerance of {steps.Allowed:G3}.");
        }

        if (IsBarred)
        {
            return "A stiffer potential may save work, but the time steps could not follow it.";
        }

        string seen = Invariant($"A search on fresh paths saves {Savings.Seen:G2} ± {Savings.WidestNoise:G2}");
        if (Savings.IsClear && Judge.IsBlind(evidence))
        {
            return Invariant($"{seen} of the dissipated work, too vague for the tolerance of {Savings.Allowed:G3}.");
        }

        string side = Savings.IsClear ? "within" : "above";
        return Invariant($"{seen} of the dissipated work, {side} the tolerance of {Savings.Allowed:G3}.");
    }

    public IEnumerable<string> Advice(Verdict verdict)
    {
        if (verdict == Verdict.Converged)
        {
            yield break;
        }

        if (apparatus.MayHaveKink)
        {
            yield return "The potential names abs, norm, min or max. Where its force jumps, the derivatives that train "
                + "and check the knobs are biased. Smooth the kink, as in sqrt(q^2 + 0.01).";
        }

        if (evidence.DoubtsDraws)
        {
            yield return "The draws from the equilibrium at the start may be wrong, and with them the work.";
        }

        if (HasRunAway || IsBarred || CoarseSteps is not null)
        {
            yield return "The potential gets too stiff for the time steps, or ceases to confine. Give the knobs a "
                + "'min' and a 'max', or raise training.steps.";
        }
        else if (Judge.IsBlind(evidence))
        {
            yield return "The paths are too noisy to place the optimum within the tolerance. With inertia, long paths "
                + "with little friction are chaotic, and only a shorter horizon helps. Otherwise give the knobs a "
                + "'min' and a 'max', or raise training.paths and training.tolerance.";
        }
        else if (!Savings.IsClear)
        {
            yield return "Go on with 'resume --iterations 20', or raise training.paths. If the objective keeps "
                + "falling, the knobs need a 'min' and a 'max'.";
        }
    }
}
