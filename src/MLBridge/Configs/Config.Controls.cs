using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Tables;

namespace MLBridge.Configs;

/// <summary>Reads and writes the section <c>controls</c>.</summary>
internal sealed partial class Config
{
    /// <summary>The keys that state what knobs cannot do, or a protocol whose place they take.</summary>
    private static readonly string[] ExcludedByControls = ["via", "snapshots", "protocol"];

    /// <summary>The problem of <c>controls</c>; null if the config has none.</summary>
    public BridgeProblem? KnobProblem { get; private set; }

    /// <summary>The section that states a task; empty for none.</summary>
    /// <param name="task">The task.</param>
    /// <param name="table">The file of its course, if it has one.</param>
    public static (string, object?)[] ControlsEntries(KnobTask? task, string? table = RunLayout.Course)
    {
        (string, object?) Entry(Knob knob)
        {
            (string, object?)[] ends = task.IsCycle ? [] : [("from", knob.From), ("to", knob.To)];
            (string, object?)[] all = [.. ends, ("min", knob.Min), ("max", knob.Max), ("rate", knob.Rate)];
            return (knob.Name, all);
        }

        return task is null
            ? []
            :
            [
                ("potential", task.Apparatus.PotentialText),
                ("cycle", task.IsCycle ? true : null),
                ("rest", task.Rest > 0 ? task.Rest : null),
                ("knobs", task.Apparatus.Knobs.Select(Entry).ToArray()),
                ("table", task.Course is null ? null : table),
            ];
    }

    private static void RefuseStrayKeysBesideControls(Section top)
    {
        if (top["controls"] is not null && ExcludedByControls.FirstOrDefault(key => top[key] is not null) is { } stray)
        {
            throw top.Require(stray)
                .Error(
                    $"'{stray}' does not go with 'controls', which take at most an 'initial' and a 'final' end. "
                        + "Remove it. A given course of the knobs is 'controls.table'."
                );
        }
    }

    private void ReadControls(Section top)
    {
        if (top["controls"] is not { } node)
        {
            return;
        }

        if (Minimise is not (Minimised.Work or Minimised.TerminalCost))
        {
            throw node.Error(
                "'controls' are trained for the least work, or the least terminal cost. "
                    + "Write 'objective: {minimise: work}'."
            );
        }

        if (top["terminal_cost"] is { } cost)
        {
            throw cost.Error("this 'terminal_cost' has no effect on 'controls'. Move it into 'objective'.");
        }

        var section = new Section(node, "controls", ConfigKeys.Controls);
        string potential = ValueReader.Text(section.Require("potential"), Apparatus.PotentialKey);
        bool isCycle = section["cycle"] is { } flag && ValueReader.Flag(flag, "controls.cycle");
        Knob[] knobs =
        [
            .. (section.Require("knobs").Entries ?? []).Select(entry => ReadKnob(entry.Key, entry.Value, isCycle)),
        ];
        var task = new KnobTask(new Apparatus(potential, knobs, WorkTerminalCost, Constants, Particles))
        {
            IsCycle = isCycle,
            CountsWork = Minimise == Minimised.Work,
            Rest = section["rest"] is { } rest ? values.Number(rest, "controls.rest") : 0,
            Initial = initial,
            Final = final,
            Course = section["table"] is null ? null : ReadCourse(FilePath(section, "table"), knobs),
        };
        KnobProblem = BridgeProblem.Driving(task, Dynamics, Horizon, Dimension, Particles).StartingAt(Start);
    }

    private Knob ReadKnob(string name, ConfigNode node, bool isOfCycle)
    {
        var section = new Section(node, $"controls.knobs.{name}", ConfigKeys.Knob);
        double Required(string key) => values.Number(section.Require(key), section.FullKey(key));
        double? Optional(string key) => section[key] is null ? null : Required(key);
        if (isOfCycle && (section["from"] ?? section["to"]) is { } stray)
        {
            throw stray.Error($"the knob '{name}' of a cycle has no first or last value. Remove 'from' and 'to'.");
        }

        Knob knob = isOfCycle
            ? Knob.OfCycle(name, Required("min"), Required("max"))
            : new Knob(name, Required("from"), Required("to")) { Min = Optional("min"), Max = Optional("max") };
        return knob with { Rate = Optional("rate") };
    }

    private GivenCourse ReadCourse(string path, Knob[] knobs)
    {
        otherFiles[GivenCourse.Key] = path;
        Table table = Table.Read(path);
        double[,] rows = table.Select(["t", .. knobs.Select(knob => knob.Name)]);
        var columns = knobs.Select((_, knob) => Matrices.OfColumn(rows.Column(1 + knob)));
        return new GivenCourse(rows.Column(0), columns.Aggregate(new double[table.Rows, 0], Matrices.Beside))
        {
            Place = table.Place,
        };
    }
}
