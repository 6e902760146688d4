namespace MLBridge.Tests;

/// <summary>A temporary folder that is deleted with all that it holds.</summary>
internal sealed class Scratch : IDisposable
{
    public string Folder { get; } = Directory.CreateTempSubdirectory("mlbridge-").FullName;

    public string this[string name] => Path.Combine(Folder, name);

    /// <summary>Writes a file, and gives its path.</summary>
    public string Write(string name, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(this[name])!);
        File.WriteAllText(this[name], text);
        return this[name];
    }

    /// <summary>Copies a folder of the project to the same relative path here, and gives the copy's path.</summary>
    public string Copy(string relative)
    {
        foreach (string file in Directory.EnumerateFiles(Repository.File(relative), "*", SearchOption.AllDirectories))
        {
            string copy = this[Path.GetRelativePath(Repository.Root, file)];
            Directory.CreateDirectory(Path.GetDirectoryName(copy)!);
            File.Copy(file, copy);
        }

        return this[relative];
    }

    public void Dispose() => Directory.Delete(Folder, recursive: true);
}
