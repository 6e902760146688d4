using Microsoft.Extensions.Logging;
using MLBridge.Tables;

namespace MLBridge.Configs;

/// <summary>The ends of a config, which need not state a whole problem.</summary>
internal sealed partial class Config
{
    private readonly Dictionary<string, TableChoice> choices = [];
    private readonly List<TableNote> sampleNotes = [];

    /// <summary>Each is null if the config leaves it out.</summary>
    public (End? Initial, End? Final) Ends => (initial, final);

    /// <summary>
    /// What the sample files call the coordinates, unless it is q1, q2, …. Further points are matched by it.
    /// </summary>
    public IReadOnlyList<string>? CoordinateNames { get; private set; }

    /// <summary>Tells which rows and columns of the sample files were taken, and warns of doubtful ones.</summary>
    public void LogSamples(ILogger logger)
    {
        foreach (TableNote note in sampleNotes.Distinct())
        {
            note.Log(logger);
        }
    }

    /// <summary>
    /// Reads the ends that are given, by their keys. Their samples settle the dimension if it is open.
    /// </summary>
    private Dictionary<string, End> ReadEnds(Section top, ref int? dimension)
    {
        var sections = new List<Section>();
        foreach ((string name, string[] keys) in new[] { ("initial", ConfigKeys.Initial), ("final", ConfigKeys.Final) })
        {
            if (top[name] is { } node)
            {
                sections.Add(new Section(node, name, keys));
            }
        }

        sections.InsertRange(top["initial"] is null ? 0 : 1, ViaSections(top));
        Dictionary<string, End> ends = ReadSamples(
            sections.FindAll(section => section.Either("potential", "samples") == "samples"),
            ref dimension
        );
        foreach (Section section in sections)
        {
            End end = ends.GetValueOrDefault(section.Name) ?? ReadBoltzmann(section);
            if (section["wells"] is { } wells)
            {
                double[][] positions = values.Rows(wells, section.FullKey("wells"));
                end = At(section, "wells", () => end.WithWells(positions));
            }

            ends[section.Name] = section["penalty"] is { } penalty
                ? end.Soft(values.Number(penalty, "final.penalty"))
                : end;
        }

        return ends;
    }

    private End ReadBoltzmann(Section section)
    {
        if (ConfigKeys.Choice.FirstOrDefault(key => section[key] is not null) is { } stray)
        {
            throw section
                .Require(stray)
                .Error(
                    $"'{section.FullKey(stray)}' chooses from a table of samples, "
                        + "but this end is a potential. Remove it."
                );
        }

        string formula = ValueReader.Text(section.Require("potential"), section.FullKey("potential"));
        potentials[section.Name] = formula;
        return At(section, "potential", () => End.Boltzmann(formula, Constants));
    }

    private Dictionary<string, End> ReadSamples(List<Section> sections, ref int? dimension)
    {
        List<SampleSelection> selections = Select(sections, dimension);
        SampleSelection? leader = ColumnMatching.Leader(selections);
        var ends = new Dictionary<string, End>();
        foreach ((int i, Section section) in sections.Index())
        {
            if (leader is not null)
            {
                selections[i] = At(section, "samples", () => ColumnMatching.Follow(selections[i], leader));
            }

            int? known = dimension;
            ends[section.Name] = At(section, "samples", () => ToEnd(selections[i], known));
            dimension = selections[i].Columns.Length;
            sampleNotes.AddRange(selections[i].Notes(section.Name));
        }

        sampleNotes.AddRange(SampleWarnings.Of(selections));
        CoordinateNames = selections
            .Select(selection => selection.CoordinateNames)
            .FirstOrDefault(names => names?.All(NameText.IsPosition) == false);
        return ends;
    }

    /// <summary>Each end's own choice of rows and columns. A file that serves several is read once.</summary>
    private List<SampleSelection> Select(List<Section> sections, int? dimension)
    {
        var tables = new Dictionary<(string File, string? Part), Table>();
        var selections = new List<SampleSelection>();
        foreach (Section section in sections)
        {
            string file = FilePath(section, "samples");
            TableChoice choice = ChoiceReader.Read(section);
            sampleFiles[section.Name] = file;
            choices[section.Name] = choice;
            if (!tables.TryGetValue((file, choice.Part), out Table? table))
            {
                table = At(section, "samples", () => Table.Read(file, choice.Part));
                tables[(file, choice.Part)] = table;
            }

            // Without names to go by, the number of columns at another end is the best guide.
            int? expected = dimension ?? (table.Header is null ? selections.FirstOrDefault()?.Columns.Length : null);
            selections.Add(At(section, "samples", () => SampleSelection.Of(table, choice, expected)));
        }

        return selections;
    }

    private static End ToEnd(SampleSelection selection, int? dimension)
    {
        if (selection.Columns.Length > BridgeProblem.LargestDimension)
        {
            throw new InputException(
                $"the samples have {selection.Columns.Length} columns, "
                    + $"and the limit is {BridgeProblem.LargestDimension}. "
                    + "Give one sample a row, and choose fewer with 'columns'."
            );
        }

        if (selection.Choice.Where.Count > 0 && selection.Rows.Length < End.FewestSamples)
        {
            throw new InputException(
                $"{selection.Rows.Length} of the {selection.Table.Rows} rows meet 'where', and an end needs at least "
                    + $"{End.FewestSamples}. Choose more."
            );
        }

        End end = End.Samples(selection.Points(dimension));
        return end.From(OriginFile.Read(selection) ?? selection.Origin());
    }
}
