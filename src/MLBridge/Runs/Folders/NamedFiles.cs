using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>Finds the files that a config names without reading them, and whatever key they stand under.</summary>
internal static class NamedFiles
{
    /// <summary>None if the path is a pipe, which can be read only once, or holds no config.</summary>
    public static IEnumerable<string> InConfig(string path)
    {
        // Behind a descriptor's name, such as /dev/stdin, some systems share the position of reading.
        if (!FileIdentity.HoldsData(path) || FileIdentity.Descriptor(FileIdentity.Resolve(path)) is not null)
        {
            return [];
        }

        try
        {
            string text = InputFile.ReadText(path);
            string folder = Path.GetDirectoryName(Path.GetFullPath(path))!;
            return ConfigValues.Of(text, path).SelectMany(value => Existing(value.Text, folder));
        }
        catch (InputException)
        {
            // The command says what is wrong with it.
            return [];
        }
    }

    /// <summary>The files that opening a run reads.</summary>
    public static IEnumerable<string> InRun(string run) =>
        RunLayout
            .Reserved.Where(name => name != RunLayout.Lock)
            .Select(name => Path.Join(run, name))
            .Where(File.Exists)
            .Concat(InConfig(Path.Join(run, RunLayout.Config)))
            .Concat(RunFolder.Open(run).Checkpoints.List());

    /// <summary>The files that some texts would mean as paths from the working folder.</summary>
    public static IEnumerable<string> Existing(IEnumerable<string> texts) =>
        texts.SelectMany(text => Existing(text, folder: ""));

    /// <summary>The files that a text would mean as a path in a config, if they exist.</summary>
    private static IEnumerable<string> Existing(string text, string folder)
    {
        string home = Environment.GetFolderPath(Environment.SpecialFolder.UserProfile);
        string name = text is ['~', '/' or '\\', .. var rest] ? Path.Join(home, rest) : text;
        string[] spellings = [name, name.Replace('\\', '/')];
        return spellings.Distinct().Select(spelling => Path.Combine(folder, spelling)).Where(File.Exists);
    }
}
