using System.Text.Json;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// The file beside a run's copy of some samples that says where they came from. It serves messages and labels, so a
/// run opens just as well without it.
/// </summary>
internal static class OriginFile
{
    private static readonly JsonSerializerOptions Format = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public static string Beside(string copy) => Path.ChangeExtension(copy, ".origin.json");

    public static void Write(string copy, SampleOrigin origin) =>
        DurableFile.Write(Beside(copy), JsonSerializer.SerializeToUtf8Bytes(origin, Format));

    /// <summary>Whether samples are all of a file that is named as a run's copy, which has any weights last.</summary>
    public static bool IsWholeCopy(SampleSelection selection)
    {
        Table table = selection.Table;
        int width = table.Width - (selection.WeightColumn is null ? 0 : 1);
        bool isWhole =
            selection.Rows.Length == table.Rows && selection.Columns.SequenceEqual(Enumerable.Range(0, width));
        return isWhole && RunLayout.Samples.Values.Contains(Path.GetFileName(table.Path));
    }

    /// <summary>The origin of samples that are the whole of a run's copy; null for any others.</summary>
    public static SampleOrigin? Read(SampleSelection selection)
    {
        Table table = selection.Table;
        string path = Beside(table.Path);
        if (!IsWholeCopy(selection) || !File.Exists(path))
        {
            return null;
        }

        try
        {
            var origin = JsonSerializer.Deserialize<SampleOrigin>(InputFile.Read(path, InputLimits.TableBytes), Format);
            int width = origin?.Columns?.Count(name => name is not null) ?? selection.Columns.Length;
            bool labelsFit = origin?.Labels.All(labels => labels?.Fits(table.Rows) == true) ?? false;
            return labelsFit && origin?.Rows.Count == table.Rows && width == selection.Columns.Length ? origin : null;
        }
        catch (Exception error) when (error is JsonException or InputException)
        {
            return null;
        }
    }
}
