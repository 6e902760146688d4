using MLBridge.Problems;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>The words that go with a verdict on knobs.</summary>
internal sealed class KnobGrounds(Apparatus apparatus, Dynamics dynamics, Evidence evidence)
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

        string? limits = MissingLimits();
        string orLimit = limits is null ? "" : $", or give {limits}";
        if (HasRunAway || IsBarred)
        {
            string narrow = limits is null ? ", or narrow the knobs' limits" : orLimit;
            yield return "The potential gets too stiff for the time steps, or ceases to confine. "
                + $"Raise 'training.steps'{narrow}.";
        }
        else if (CoarseSteps is not null)
        {
            yield return $"The potential is too stiff for the time steps. Raise 'training.steps'{orLimit}.";
        }
        else if (Judge.IsBlind(evidence) && !Savings.HasFailed)
        {
            string chaos = dynamics.HasMomentum
                ? " Long paths with little friction are chaotic, so try a shorter horizon."
                : "";
            yield return "The paths are too noisy to place the optimum within the tolerance. "
                + $"Raise 'training.tolerance'{orLimit}.{chaos}";
        }
        else if (!Savings.IsClear)
        {
            string falling = limits is null ? "" : $" If the objective keeps falling, give {limits}.";
            yield return $"Go on with 'resume --iterations 20', or raise 'training.paths'.{falling}";
        }
    }

    /// <summary>As in "the knob k a 'min' and a 'max', and the knob c a 'max'"; null if none is missing.</summary>
    private string? MissingLimits()
    {
        static string? Missing(Knob knob) =>
            knob switch
            {
                { Min: null, Max: null } => $"the knob {knob.Name} a 'min' and a 'max'",
                { Min: null } => $"the knob {knob.Name} a 'min'",
                { Max: null } => $"the knob {knob.Name} a 'max'",
                _ => null,
            };
        string[] missing = [.. apparatus.Knobs.Select(Missing).OfType<string>()];
        return missing.Length == 0 ? null : string.Join(", and ", missing);
    }
}
