using MLBridge.Tables;

namespace MLBridge.Configs;

/// <summary>The ends of a config, which need not state a whole problem.</summary>
internal sealed partial class Config
{
    /// <summary>Each is null if the config leaves it out.</summary>
    public (End? Initial, End? Final) Ends => (initial, final);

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
            top,
            sections.FindAll(section => section.OneOf("potential", "samples", "model") == "samples"),
            ref dimension
        );
        foreach (Section section in sections)
        {
            End end = ends.GetValueOrDefault(section.Name) ?? ReadBoltzmann(section);
            if (section["draws"] is not null)
            {
                end = WithDraws(section, end, dimension ?? end.Model?.Dimension);
                dimension ??= end.Draws!.GetLength(1);
            }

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

    private End WithDraws(Section section, End end, int? dimension)
    {
        SampleSelection selection = Select(section, "draws", _ => dimension);
        otherFiles[section.FullKey("draws")] = FilePath(section, "draws");
        sampleNotes.AddRange(selection.Notes(section.FullKey("draws")));
        return At(section, "draws", () => end.WithDraws(PointsOf(selection, dimension, components: null)));
    }

    private End ReadBoltzmann(Section section)
    {
        bool IsStray(string key) =>
            section[key] is not null && (section["draws"] is null || !ConfigKeys.TablePart.Contains(key));
        if (ConfigKeys.Choice.FirstOrDefault(IsStray) is { } stray)
        {
            throw section
                .Require(stray)
                .Error(
                    $"'{section.FullKey(stray)}' chooses from a table of samples, "
                        + "but this end is a potential. Remove it."
                );
        }

        if (section["model"] is not null)
        {
            return End.Of(ReadModel(section));
        }

        string formula = ValueReader.Text(section.Require("potential"), section.FullKey("potential"));
        return At(section, "potential", () => End.Boltzmann(formula, Constants));
    }
}
