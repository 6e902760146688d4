using MLBridge.Problems;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>The words that go with a verdict on knobs.</summary>
internal sealed class KnobGrounds(KnobTask task, Dynamics dynamics, Evidence evidence)
{
    /// <summary>Whether the course can have no more knots.</summary>
    public bool IsFinest { get; init; }

    private Finding Savings => evidence.Main;

    private bool HasRunAway => !double.IsFinite(Savings.Seen);

    private Finding? CoarseSteps => Unclear(Check.TimeSteps);

    private bool IsBarred => Unclear(Check.Stiffness) is not null;

    /// <summary>What the figures are shares of.</summary>
    private string Scale =>
        task switch
        {
            { CountsWork: false } => "the terminal cost's spread",
            { IsCycle: true } => "the work",
            _ => "the dissipated work",
        };

    public string Reason()
    {
        if (HasRunAway)
        {
            return "Some paths run away to infinity under the trained knobs.";
        }

        if (Unclear(Check.Arrival) is { } arrival)
        {
            return Invariant($"The KS distance from the final end is {arrival.Seen:G3}, above the tolerance of ")
                + Invariant($"{arrival.Allowed:G3} plus a noise level of {arrival.Noise:G2}.");
        }

        if ((CoarseSteps ?? Unclear(Check.Settling)) is { } bias)
        {
            string change = CoarseSteps is null ? "Letting the cycle settle twice as long" : "Halving the time steps";
            return Invariant($"{change} changes the objective by {bias.Seen:G3} of {Scale}, ")
                + Invariant($"above the tolerance of {bias.Allowed:G3}.");
        }

        if (IsBarred)
        {
            return "A stiffer potential may save work, but the time steps could not follow it.";
        }

        string seen = Invariant($"A search on fresh paths saves {Savings.Seen:G2} ± {Savings.WidestNoise:G2}");
        if (Savings.IsClear && Judge.IsBlind(evidence))
        {
            return Invariant($"{seen} of {Scale}, too vague for the tolerance of {Savings.Allowed:G3}.");
        }

        string side = Savings.IsClear ? "within" : "above";
        return Invariant($"{seen} of {Scale}, {side} the tolerance of {Savings.Allowed:G3}.");
    }

    public IEnumerable<string> Advice(Verdict verdict)
    {
        if (verdict == Verdict.Converged)
        {
            yield break;
        }

        if (evidence.DoubtsDraws)
        {
            yield return "The draws from an end may be wrong, and with them the work.";
        }

        string? limits = MissingLimits();
        string orLimit = limits is null ? "" : $", or give {limits}";
        if (Unclear(Check.Arrival) is not null)
        {
            yield return "The knobs may be unable to reach the final end in this time. Give a longer 'horizon', wider "
                + "limits or more knobs, or replace 'final' by an 'objective.terminal_cost'.";
        }
        else if (Unclear(Check.Settling) is not null)
        {
            yield return "The cycle is not steady yet. A barrier that is seldom crossed, or weak friction, takes "
                + "many cycles to settle. Give a longer 'horizon'.";
        }
        else if (HasRunAway || IsBarred)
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
        else if (!Savings.IsClear && IsFinest)
        {
            yield return "The course has all the knots that this run can hold, and finer ones may still gain. "
                + "Give the knobs a 'rate', or fewer knobs, or a shorter 'horizon'.";
        }
        else if (!Savings.IsClear)
        {
            string falling = limits is null ? "" : $" If the objective keeps falling, give {limits}.";
            yield return $"Go on with 'resume --iterations 20', or raise 'training.paths'.{falling}";
        }
    }

    private Finding? Unclear(Check check) =>
        evidence.Findings.FirstOrDefault(found => found.Check == check && !found.IsClear);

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
        string[] missing = [.. task.Apparatus.Knobs.Select(Missing).OfType<string>()];
        return missing.Length == 0 ? null : string.Join(", and ", missing);
    }
}
