using Microsoft.Extensions.Logging;
using MLBridge.Problems;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// The key <c>snapshots</c>, which takes the clock and all ends from one table with a column of times.
/// </summary>
internal sealed partial class Config
{
    /// <summary>The snapshots to train on, in the order of their times.</summary>
    private (double Time, End End)[] ReadSnapshots(Section top, ref int? dimension)
    {
        string[] replaced = ["horizon", "start", "initial", "via", "final", "protocol"];
        if (replaced.FirstOrDefault(key => top[key] is not null) is { } stray)
        {
            throw top.Require(stray).Error($"'snapshots' gives all the ends and their times. Remove '{stray}'.");
        }

        var section = new Section(top.Require("snapshots"), "snapshots", ConfigKeys.Snapshots);
        ComponentsKey? components = ReadComponents(top, [section], dimension);
        int? width = components is null ? dimension : null;
        string file = FilePath(section, "table");
        string timeColumn = ValueReader.Text(section.Require("time"), "snapshots.time");
        TableChoice choice = ChoiceReader.Read(section) with { Time = timeColumn };
        SampleSelection all = At(section, "table", () =>
            SampleSelection.Of(Table.Read(file, choice.Part, choice.Layer), choice, width)
        );
        Snapshot[] snapshots = At(section, "time", () => Snapshot.Split(all));
        string[] spellings = [.. all.Table.Texts(all.TimeColumn!.Value)];
        string[] SpellingsOf(Snapshot snapshot) => [.. snapshot.Rows.Rows.Select(row => spellings[row]).Distinct()];
        Snapshot[] unseen = ReadLeaveOut(section, snapshots, SpellingsOf);
        Snapshot[] used = [.. snapshots.Except(unseen)];
        RequireTrainable(section, used);

        sampleNotes.AddRange(all.Notes("snapshots"));
        string skipped = unseen.Length == 0 ? "" : $" Left out of training: {Snapshot.List(unseen)}.";
        sampleNotes.Add(
            new TableNote(LogLevel.Information, $"snapshots: the times are {Snapshot.List(used)}.{skipped}")
        );

        double[,] Points(Snapshot snapshot) => At(section, "table", () => PointsOf(snapshot.Rows, width, components));
        List<double[,]> tables = [.. used.Select(Points)];
        SampleLayout layout = Lay([.. used.Select(snapshot => snapshot.Rows)], tables, components);
        (double, End) Timed(Snapshot snapshot, double[,] points) =>
            (
                snapshot.Time,
                At(section, "table", () => ToEnd(snapshot.Rows, layout.Components?.Project(points) ?? points, layout))
            );

        foreach ((int i, Snapshot snapshot) in used.Index())
        {
            string key = i == 0 ? "initial" : (i == used.Length - 1 ? "final" : BridgeProblem.ViaKey(i - 1));
            sampleFiles[key] = file;
            choices[key] = choice with
            {
                Where =
                [
                    .. choice.Where.Where(other => other.Column != timeColumn),
                    new(timeColumn, SpellingsOf(snapshot)),
                ],
            };
        }

        dimension = components?.Count ?? all.Columns.Length;
        leftOut = [.. unseen.Select(snapshot => Timed(snapshot, Points(snapshot)))];
        return [.. used.Zip(tables, Timed)];
    }

    private Snapshot[] ReadLeaveOut(Section section, Snapshot[] snapshots, Func<Snapshot, string[]> spellingsOf)
    {
        if (section["leave_out"] is not { } node)
        {
            return [];
        }

        var times = new HashSet<double>();
        foreach (ConfigNode item in node.Items ?? [node])
        {
            bool IsNamed(Snapshot snapshot) =>
                spellingsOf(snapshot).Contains(item.Text, StringComparer.OrdinalIgnoreCase);
            double time = Array.Find(snapshots, IsNamed)?.Time ?? TimeOf(item, snapshots.SelectMany(spellingsOf));
            string shown = NumberText.Format(time);
            if (!snapshots.Any(snapshot => snapshot.Time == time))
            {
                throw item.Error($"no snapshot has the time {shown}. They are at {Snapshot.List(snapshots)}.");
            }

            if (time == snapshots[0].Time || time == snapshots[^1].Time)
            {
                throw item.Error(
                    $"the time {shown} is the first or the last, and a bridge does not reach beyond its ends. "
                        + "Leave out a time between them, or drop this one with 'where'."
                );
            }

            times.Add(time);
        }

        return Array.FindAll(snapshots, snapshot => times.Contains(snapshot.Time));
    }

    /// <summary>The number that a node gives, which is none of the labels that the times have.</summary>
    private double TimeOf(ConfigNode node, IEnumerable<string> labels)
    {
        try
        {
            return values.Number(node, "snapshots.leave_out");
        }
        catch (InputException error) when (TimeLabel.Parse(node.Text ?? "") is not null)
        {
            string known = NameText.List(labels, ", ");
            throw node.Error($"no snapshot has the time {UserText.Quote(node.Text)}. They are at {known}.", error);
        }
    }

    private void RequireTrainable(Section section, Snapshot[] used)
    {
        const int Most = BridgeProblem.MostVia + 2;
        if (used.Length > (Dynamics.HasMomentum ? 2 : Most))
        {
            string limit = Dynamics.HasMomentum ? "with inertia the limit is 2" : $"the limit is {Most}";
            throw section
                .Require("time")
                .Error($"there are {used.Length} times, and {limit}. Choose some with 'where'.");
        }
    }
}
