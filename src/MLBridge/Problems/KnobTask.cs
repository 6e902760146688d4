using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>What is asked of an apparatus.</summary>
/// <param name="Apparatus">The potential, its knobs and the terminal cost.</param>
internal sealed record KnobTask(Apparatus Apparatus)
{
    /// <summary>A longer rest would take up nearly all the time steps.</summary>
    private const int MostHorizonsOfRest = 100;

    /// <summary>Whether the course repeats for ever, and the work is that of one cycle in the steady state.</summary>
    public bool IsCycle { get; init; }

    /// <summary>Whether the objective has the work in it, or the terminal cost alone.</summary>
    public bool CountsWork { get; init; } = true;

    /// <summary>The time from the horizon until the terminal cost is taken.</summary>
    public double Rest { get; init; }

    /// <summary>The start, if it is not the equilibrium under the knobs' first values.</summary>
    public End? Initial { get; init; }

    /// <summary>The density that must be reached at the horizon, if there is one.</summary>
    public End? Final { get; init; }

    /// <summary>The course to score, or to start training from; or null.</summary>
    public GivenCourse? Course { get; init; }

    /// <summary>Whether the objective is just the work.</summary>
    public bool IsWorkAlone => Apparatus.TerminalText is null;

    /// <summary>Whether a config could tell the two apart by anything but their ends.</summary>
    public bool IsSame(KnobTask? other) =>
        Apparatus.IsSame(other?.Apparatus)
        && (IsCycle, CountsWork, Rest) == (other!.IsCycle, other.CountsWork, other.Rest);

    /// <exception cref="InputException">Some parts do not go together.</exception>
    public void RequireFit(double horizon)
    {
        const string NoEnds = "a cycle has no start and no end";
        bool hasCost = Apparatus.TerminalText is not null;
        Require(!IsCycle || Initial is null, "initial", $"{NoEnds}. Remove 'initial', or 'controls.cycle'.");
        Require(!IsCycle || Final is null, "final", $"{NoEnds}. Remove 'final', or 'controls.cycle'.");
        Require(
            !IsCycle || !hasCost,
            Apparatus.TerminalKey,
            $"{NoEnds}. Remove the terminal cost, or 'controls.cycle'."
        );
        Require(CountsWork || hasCost, "objective", "there is no terminal cost to minimise. Add 'terminal_cost'.");
        Require(
            Rest == 0 || hasCost,
            "controls.rest",
            "'controls.rest' only delays the terminal cost, and there is none. Add 'objective.terminal_cost'."
        );
        bool isRest = Rest >= 0 && Rest <= MostHorizonsOfRest * horizon;
        Guard.Require(isRest, Rest, "controls.rest", $"a time from 0 to {MostHorizonsOfRest} horizons");
        foreach (Knob knob in Apparatus.Knobs)
        {
            double needed = Math.Abs(knob.To - knob.From) / horizon;
            Require(
                !(knob.Rate < needed),
                $"controls.knobs.{knob.Name}.rate",
                FormattableString.Invariant($"the knob '{knob.Name}' needs a rate of {needed:G6} to reach its 'to' ")
                    + "in time. Raise 'rate', or the horizon."
            );
            Require(
                !IsCycle || knob.From == (knob.Min + knob.Max) / 2 && knob.To == knob.From,
                $"controls.knobs.{knob.Name}",
                $"the knob '{knob.Name}' of a cycle has limits, and no first or last value. Make it by Knob.OfCycle."
            );
        }
    }

    private static void Require(bool holds, string key, string complaint)
    {
        if (!holds)
        {
            throw new InputException(complaint, key);
        }
    }
}
