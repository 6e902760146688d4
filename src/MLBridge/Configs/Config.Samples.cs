using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Tables;
using static System.FormattableString;

namespace MLBridge.Configs;

/// <summary>The ends that a config takes from tables.</summary>
internal sealed partial class Config
{
    private readonly Dictionary<string, TableChoice> choices = [];
    private readonly List<TableNote> sampleNotes = [];

    /// <summary>The tables that have been read, while the config is being read.</summary>
    private readonly Dictionary<(string File, string? Part, string? Layer), Table> openTables = [];

    /// <summary>Snapshots that training never sees, and that the report scores.</summary>
    private (double Time, End End)[] leftOut = [];

    /// <summary>Tells which rows and columns of the sample files were taken, and warns of doubtful ones.</summary>
    public void LogSamples(ILogger logger)
    {
        foreach (TableNote note in sampleNotes.Distinct())
        {
            note.Log(logger);
        }
    }

    private Dictionary<string, End> ReadSamples(Section top, List<Section> sections, ref int? dimension)
    {
        ComponentsKey? components = ReadComponents(top, sections, dimension);
        int? width = components is null ? dimension : null;
        List<SampleSelection> selections = Select(sections, width);
        SampleSelection? leader = ColumnMatching.Leader(selections);
        var tables = new List<double[,]>();
        foreach ((int i, Section section) in sections.Index())
        {
            if (leader is not null)
            {
                selections[i] = At(section, "samples", () => ColumnMatching.Follow(selections[i], leader));
            }

            tables.Add(At(section, "samples", () => PointsOf(selections[i], width, components)));
            width = selections[i].Columns.Length;
            foreach (SampleSelection earlier in selections[..i])
            {
                sampleNotes.AddRange(At(section, "samples", () => StatedUnits.BetweenEnds(selections[i], earlier)));
            }

            sampleNotes.AddRange(selections[i].Notes(section.Name));
        }

        dimension = components?.Count ?? width;
        SampleLayout layout =
            components is null && RunOf(selections) is { } run
                ? ReadFromRun(run, dimension!.Value)
                : Lay(selections, tables, components);
        var ends = new Dictionary<string, End>();
        foreach ((int i, Section section) in sections.Index())
        {
            double[,] points = components is null ? tables[i] : layout.Components!.Project(tables[i]);
            ends[section.Name] = At(section, "samples", () => ToEnd(selections[i], points, layout));
        }

        return ends;
    }

    /// <summary>Each end's own choice of rows and columns.</summary>
    private List<SampleSelection> Select(List<Section> sections, int? dimension)
    {
        var selections = new List<SampleSelection>();
        foreach (Section section in sections)
        {
            // Without names to go by, the number of columns at another end is the best guide.
            int? Expected(Table table) =>
                dimension ?? (table.Header is null ? selections.FirstOrDefault()?.Columns.Length : null);
            selections.Add(Select(section, "samples", Expected));
            sampleFiles[section.Name] = FilePath(section, "samples");
        }

        return selections;
    }

    /// <summary>
    /// A section's choice from the table under one of its keys. A file that serves several is read once.
    /// </summary>
    private SampleSelection Select(Section section, string key, Func<Table, int?> dimension)
    {
        string file = FilePath(section, key);
        TableChoice choice = ChoiceReader.Read(section);
        choices[section.Name] = choice;
        if (!openTables.TryGetValue((file, choice.Part, choice.Layer), out Table? table))
        {
            table = At(section, key, () => Table.Read(file, choice.Part, choice.Layer));
            openTables[(file, choice.Part, choice.Layer)] = table;
        }

        return At(section, key, () => SampleSelection.Of(table, choice, dimension(table)));
    }

    /// <summary>It holds for all ends, and may stand at the top or beside any of their tables.</summary>
    private ComponentsKey? ReadComponents(Section top, List<Section> sections, int? dimension)
    {
        ComponentsKey? found = null;
        foreach (Section section in sections.Prepend(top))
        {
            if (section["components"] is not { } node)
            {
                continue;
            }

            string key = section.FullKey("components");
            int count = Guard.Between(values.Whole(node, key), 1, BridgeProblem.LargestDimension, key);
            string? fault = count switch
            {
                _ when sections.Count == 0 => "no end is known by samples. Remove it",
                _ when top["particles"] is not null => "principal components are no 'particles'. Remove one of them",
                _ when count != (dimension ?? count) => $"'dimension' is {dimension}. Remove 'dimension'",
                _ when count != (found?.Count ?? count) => $"all ends share {found!.Count} components. Give it once",
                _ => null,
            };
            found = fault is null
                ? new ComponentsKey(section, count)
                : throw node.Error($"'{key}' is {count}, but {fault}.");
        }

        return found;
    }

    /// <summary>Notes what is doubtful in the tables, and finds any principal components of their rows.</summary>
    private SampleLayout Lay(List<SampleSelection> selections, List<double[,]> tables, ComponentsKey? key)
    {
        sampleNotes.AddRange(SampleWarnings.Of(selections, areProjected: key is not null));
        SampleLayout layout = SampleSelection.LayoutOf(selections);
        if (layout.Columns?.Where(Undecoded.IsIn).ToArray() is [_, ..] garbled)
        {
            string caveat = "cannot be read, so plots do not show them, and those that look alike go by their order.";
            sampleNotes.Add(TableNote.Warning($"the names {NameText.List(garbled, ", ")} {caveat} {Undecoded.Advice}"));
        }

        if (key is null)
        {
            return layout;
        }

        PrincipalComponents components = At(key.Section, "components", () =>
            PrincipalComponents.Fit(tables, key.Count)
        );
        string text =
            Invariant($"components: the first {key.Count} principal components of the {components.Mean.Length} ")
            + Invariant($"columns hold {100 * components.KeptVariance:F1}% of their variance.");
        sampleNotes.Add(new TableNote(LogLevel.Information, text));
        return layout with { Components = components };
    }

    /// <summary>The folder of this config, if it is a run and all the samples are its own copies.</summary>
    private string? RunOf(List<SampleSelection> selections)
    {
        string folder = System.IO.Path.GetDirectoryName(System.IO.Path.GetFullPath(Path))!;
        bool IsOwnCopy(SampleSelection selection) =>
            OriginFile.IsWholeCopy(selection) && System.IO.Path.GetDirectoryName(selection.Table.Path) == folder;
        bool isRun = File.Exists(System.IO.Path.Join(folder, RunLayout.SampleList));
        return isRun && selections.Count > 0 && selections.TrueForAll(IsOwnCopy) ? folder : null;
    }

    private SampleLayout ReadFromRun(string run, int dimension)
    {
        leftOut = LayoutFiles.ReadLeftOut(run, dimension);
        return LayoutFiles.ReadLayout(run, dimension);
    }

    private static double[,] PointsOf(SampleSelection selection, int? width, ComponentsKey? components)
    {
        int columns = selection.Columns.Length;
        if (components is null && columns > BridgeProblem.LargestDimension)
        {
            throw new InputException(
                $"the samples have {columns} columns, and the limit is {BridgeProblem.LargestDimension}. "
                    + "Give one sample a row, and choose fewer with 'columns' or reduce them with 'components'."
            );
        }

        if (components?.Count >= columns)
        {
            throw new InputException(
                $"the samples have {columns} columns, and 'components' is {components.Count}. Ask for fewer, or none."
            );
        }

        if (selection.Choice.Where.Count > 0 && selection.Rows.Length < End.FewestSamples)
        {
            throw new InputException(
                $"{selection.Rows.Length} of the {selection.Table.Rows} rows meet 'where', and an end needs at least "
                    + $"{End.FewestSamples}. Choose more."
            );
        }

        return selection.Points(width);
    }

    private static End ToEnd(SampleSelection selection, double[,] points, SampleLayout layout)
    {
        End end = End.Keeping(points);
        SampleOrigin origin = OriginFile.Read(selection) ?? selection.Origin();
        origin = layout.Components is null ? origin : origin with { Columns = layout.CoordinateNames() };
        return (selection.Weights() is { } weights ? end.Weighted(weights) : end).From(origin, layout);
    }

    /// <summary>The number of principal components, and the section that asks for them.</summary>
    private sealed record ComponentsKey(Section Section, int Count);
}
