using System.Text.Json;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// The file beside a run's copy of some samples that says where they came from. It serves messages alone, so a run
/// opens just as well without it.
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

    /// <summary>The origin of samples that are the whole of a run's copy; null for any others.</summary>
    public static SampleOrigin? Read(SampleSelection selection)
    {
        Table table = selection.Table;
        string path = Beside(table.Path);
        bool hasAllColumns = selection.Columns.SequenceEqual(Enumerable.Range(0, table.Width));
        bool isWhole = selection.Rows.Length == table.Rows && hasAllColumns;
        bool isCopy = RunLayout.Samples.Values.Contains(Path.GetFileName(table.Path));
        if (!isWhole || !isCopy || !File.Exists(path))
        {
            return null;
        }

        try
        {
            var origin = JsonSerializer.Deserialize<SampleOrigin>(InputFile.Read(path, InputLimits.TableBytes), Format);
            int width = origin?.Columns?.Count(name => name is not null) ?? table.Width;
            return origin?.Rows.Count == table.Rows && width == table.Width ? origin : null;
        }
        catch (Exception error) when (error is JsonException or InputException)
        {
            return null;
        }
    }
}
