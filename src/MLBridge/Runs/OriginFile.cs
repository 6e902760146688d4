using System.Text.Json;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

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
        bool whole =
            selection.Rows.Length == table.Rows && selection.Columns.SequenceEqual(Enumerable.Range(0, table.Width));
        if (
            !whole
            || !SampleCopies.Names.Values.Contains(Path.GetFileName(table.Path))
            || !File.Exists(Beside(table.Path))
        )
        {
            return null;
        }

        try
        {
            SampleOrigin? origin = JsonSerializer.Deserialize<SampleOrigin>(
                InputFile.Read(Beside(table.Path), InputLimits.TableBytes),
                Format
            );
            bool fits =
                origin?.Rows.Count == table.Rows
                && (origin.Columns?.Count(name => name is not null) ?? table.Width) == table.Width;
            return fits ? origin : null;
        }
        catch (Exception error) when (error is JsonException or InputException)
        {
            return null;
        }
    }
}
