namespace MLBridge.Configs;

/// <summary>The clock of a config, and the densities to pass on the way.</summary>
internal sealed partial class Config
{
    /// <summary>The time of the initial end.</summary>
    public double Start { get; }

    public IReadOnlyList<(double Time, End End)> Via { get; }

    private static IEnumerable<Section> ViaSections(Section top)
    {
        if (top["via"] is not { } node)
        {
            return [];
        }

        IReadOnlyList<ConfigNode> items = node.Items
            ?? throw node.Error("'via' must be a list. Begin each entry with a dash: - {time: 1, samples: day1.csv}");
        return items.Select((item, i) => new Section(item, BridgeProblem.ViaKey(i), ConfigKeys.Via));
    }

    private (double Time, End End)[] ReadVia(Section top, Dictionary<string, End> ends) =>
        [
            .. ViaSections(top)
                .Select(section =>
                    (values.Number(section.Require("time"), section.FullKey("time")), ends[section.Name])
                ),
        ];

    /// <summary>Builds the problem now, while its errors can still be given their lines.</summary>
    private void CheckClock(Section top)
    {
        if ((top["via"] ?? top["start"]) is not { } node)
        {
            return;
        }

        if (top["protocol"] is not null)
        {
            throw node.Error("'via' and 'start' do not work with a given 'protocol', which begins at 0. Remove them.");
        }

        // A run that was trained from C# leaves out the ends that are code.
        if (HasInitial && HasFinal && top["controls"] is null)
        {
            _ = Problem;
        }
    }

    /// <summary>Null if there are none.</summary>
    private (string, object?)[][]? ViaEntries(IReadOnlyDictionary<string, string>? copies)
    {
        (string, object?)[] Entries((double Time, End End) stop, int index)
        {
            string key = BridgeProblem.ViaKey(index);
            return [("time", stop.Time), .. EndEntries(key, stop.End, copies)];
        }

        return Via.Count == 0 ? null : [.. Via.Select(Entries)];
    }
}
