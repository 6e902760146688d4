using MLBridge.Problems;

namespace MLBridge.Configs;

/// <summary>Reads and writes the section <c>controls</c>.</summary>
internal sealed partial class Config
{
    /// <summary>The keys that state ends or a protocol, whose place the controls take.</summary>
    private static readonly string[] ExcludedByControls = ["initial", "final", "via", "snapshots", "protocol"];

    /// <summary>The problem of <c>controls</c>; null if the config has none.</summary>
    public BridgeProblem? KnobProblem { get; private set; }

    /// <summary>The section that states an apparatus; empty for none.</summary>
    public static (string, object?)[] ControlsEntries(Apparatus? apparatus)
    {
        static (string, object?) Entry(Knob knob) =>
            (
                knob.Name,
                new (string, object?)[] { ("from", knob.From), ("to", knob.To), ("min", knob.Min), ("max", knob.Max) }
            );
        return apparatus is null
            ? []
            : [("potential", apparatus.PotentialText), ("knobs", apparatus.Knobs.Select(Entry).ToArray())];
    }

    private static void RefuseEndsBesideControls(Section top)
    {
        if (top["controls"] is not null && ExcludedByControls.FirstOrDefault(key => top[key] is not null) is { } stray)
        {
            throw top.Require(stray)
                .Error(
                    $"'{stray}' does not go with 'controls', which start in equilibrium under the knobs' 'from' and "
                        + "meet no density. Remove it. A goal for the final state is 'objective.terminal_cost'."
                );
        }
    }

    private void ReadControls(Section top)
    {
        if (top["controls"] is not { } node)
        {
            return;
        }

        if (Minimise != Minimised.Work)
        {
            throw node.Error("'controls' are trained for the least work. Write 'objective: {minimise: work}'.");
        }

        if (top["terminal_cost"] is { } cost)
        {
            throw cost.Error("this 'terminal_cost' has no effect on 'controls'. Move it into 'objective'.");
        }

        var section = new Section(node, "controls", ConfigKeys.Controls);
        string potential = ValueReader.Text(section.Require("potential"), "controls.potential");
        Knob[] knobs = [.. (section.Require("knobs").Entries ?? []).Select(ReadKnob)];
        var apparatus = new Apparatus(potential, knobs, WorkTerminalCost, Constants, Particles);
        KnobProblem = BridgeProblem.Driving(apparatus, Dynamics, Horizon, Dimension, Particles).StartingAt(Start);
    }

    private Knob ReadKnob((string Name, ConfigNode Node) entry)
    {
        var section = new Section(entry.Node, $"controls.knobs.{entry.Name}", ConfigKeys.Knob);
        double Required(string key) => values.Number(section.Require(key), section.FullKey(key));
        double? Optional(string key) => section[key] is null ? null : Required(key);
        return new Knob(entry.Name, Required("from"), Required("to")) { Min = Optional("min"), Max = Optional("max") };
    }
}
